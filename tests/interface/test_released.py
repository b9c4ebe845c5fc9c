"""Whatever a release made public still works. `helpers/interface.py` writes the records."""

import tomllib
from itertools import takewhile

import pytest

from helpers import interface


@pytest.fixture(params=sorted(interface.RECORDS.glob("*.toml")), ids=lambda path: path.stem)
def released(request):
    sections = tomllib.loads(request.param.read_text("utf-8"))
    return {
        section: {key: text.split() for key, text in entries.items()}
        for section, entries in sections.items()
    }


def described(routes, describe):
    """Today's description of each route that still leads somewhere."""
    found = {}
    for route in routes:
        try:
            thing = interface.resolve(route)
        except (ImportError, AttributeError, LookupError):
            continue
        found[route] = describe(thing)
    return found


def losses(old, new):
    """The entries, and the words of entries, that have gone."""
    lost = [key for key in old if key not in new]
    return lost + [
        f"{key}: {word}" for key in old if key in new for word in old[key] if word not in new[key]
    ]


def takes_every_call(old, new):
    """Whether every call that fits the old parameters fits the new ones in the same way."""

    def positional(words):
        return [word.rstrip("=") for word in takewhile(lambda word: word[0] != "*", words)]

    keeps_order = positional(new)[: len(positional(old))] == positional(old)
    keeps_names = all(word in new or f"{word}=" in new for word in old if word != "*")
    needs_no_more = all(word in old for word in new if word[0] != "*" and word[-1] != "=")
    return keeps_order and keeps_names and needs_no_more


def broken_calls(old, new):
    return [
        f"{key}: {' '.join(words)} -> {' '.join(new.get(key, ['gone']))}"
        for key, words in old.items()
        if key not in new or not takes_every_call(words, new[key])
    ]


def test_there_is_a_record():
    assert list(interface.RECORDS.glob("*.toml"))


def test_functions_and_classes_take_the_same_arguments(released):
    old = released["parameters"]
    assert broken_calls(old, described(old, interface.parameters)) == []


def test_classes_keep_their_methods_and_attributes(released):
    old = released["members"]
    assert losses(old, described(old, interface.members)) == []


def test_flows_keep_their_names_and_parameters(released):
    assert broken_calls(released["flows"], interface.flows()) == []


def test_commands_keep_their_arguments_and_flags(released):
    assert losses(released["commands"], interface.commands()) == []


def test_study_files_keep_their_keys_and_choices(released):
    assert losses(released["study_keys"], interface.study_keys()) == []


def test_tables_and_views_keep_their_columns_and_types(released, store):
    assert losses(released["columns"], interface.columns(store)) == []


@pytest.mark.parametrize(
    ("new", "is_compatible"),
    [
        ("a b= * c=", True),
        ("a= b= d= * e= c=", True),
        ("a b= c=", True),
        ("a d= b= * c=", False),
        ("a b * c=", False),
        ("a * b= c=", False),
        ("a / b= * c=", False),
        ("a b= * d=", False),
        ("a b= * c= d", False),
    ],
)
def test_which_changes_of_parameters_are_compatible(new, is_compatible):
    assert takes_every_call(["a", "b=", "*", "c="], new.split()) == is_compatible
