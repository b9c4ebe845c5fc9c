"""Mistakes in the names and keys that users give."""

from collections import Counter
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from offerstack.common.errors import InputError


class SettingError(InputError):
    """It starts with the key. Whoever read the file adds its name."""


def closest(name: str, valid: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The valid name most like this one, in any letter case, if any is `cutoff` alike."""
    by_folded = {each.casefold(): each for each in valid}
    found = get_close_matches(name.casefold(), by_folded, 1, cutoff)
    return by_folded[found[0]] if found else None


def nearest(name: str, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name."""
    found = closest(name, valid)
    return "there are none" if found is None else f"the nearest is {found!r}"


def check_known(names: Iterable[str], known: Collection[str], key: str, what: str) -> None:
    for name in names:
        if name not in known:
            raise SettingError(f"{key}: {name!r} is not among the {what}; {nearest(name, known)}")


def check_labels(names: Iterable[str], key: str, base: str) -> None:
    """Refuse a label that is repeated, or that is the `base` case's."""
    for name, count in Counter([base, *names]).items():
        if count > 1:
            cause = "is kept for the base case" if name == base else "is given twice"
            raise SettingError(f"{key}: the name {name!r} {cause}")
