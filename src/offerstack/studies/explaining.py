"""Turn Pydantic's errors into one message with the key, the cause and the nearest valid value."""

import re
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from offerstack.common.names import SettingError, nearest

_Path = tuple[str | int, ...]

_LIMITS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_TYPES = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "tuple_type": "a list in [ ]",
    "model_type": "a table of keys",
}


def explain(failure: ValidationError, model: type[BaseModel], data: object) -> SettingError:
    """Describe the one validation error that is most likely to have caused the others."""

    def rank(error: ErrorDetails) -> tuple[bool, int, bool]:
        # Unknown keys come first, as a misspelt key also makes the right one missing. A key that
        # accepts several forms fails once for each, and the deeper error is about the form it has.
        depth, kind = len(_path(error, data)), error["type"]
        is_list_for_word = kind == "literal_error" and isinstance(error["input"], tuple)
        return kind != "extra_forbidden", -depth, kind.endswith("_type") or is_list_for_word

    error = min(failure.errors(), key=rank)
    path = _path(error, data)
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in path)
    if error["type"] == "extra_forbidden":
        return SettingError(f"{key[1:]}: unknown key; {_instead_of(path, model)}")
    cause = _cause(error)
    names_its_key = error["type"] == "value_error" and isinstance(error["input"], dict)
    return SettingError(f"{key}{'.' if names_its_key else ': '}{cause}"[1:])


def _path(error: ErrorDetails, data: Any) -> _Path:
    """Where the error is in the file, without the labels that pydantic gives to unions."""
    path: list[str | int] = []
    for part in error["loc"]:
        if part in data if isinstance(data, dict) else isinstance(part, int):
            path.append(part)
            data = data[part]
    return (*path, error["loc"][-1]) if error["type"] == "missing" else tuple(path)


def _cause(error: ErrorDetails) -> str:
    kind, context, given = error["type"], error.get("ctx", {}), error["input"]
    if kind == "missing":
        return "missing"
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = re.findall("'(.*?)'", context["expected"])
        return f"{given!r} is not one of {', '.join(choices)}; {nearest(str(given), choices)}"
    if kind.endswith("too_short"):
        return "must not be empty"
    if kind == "float_type" and isinstance(given, str) and given.lower().endswith(".csv"):
        return f'must be a number; if it may come from a file, give it as {{ file = "{given}" }}'
    if kind in _TYPES:
        return f"must be {_TYPES[kind]}, not {_shown(given)}"
    for name, words in _LIMITS.items():
        if name in context:
            return f"must be {words} {context[name]:.15g}, not {given}"
    return error["msg"]


def _shown(value: object) -> str:
    if isinstance(value, dict | tuple):
        return "a table" if isinstance(value, dict) else "a list"
    return repr(value) if isinstance(value, str) else str(value).lower()


def _instead_of(path: _Path, model: type[BaseModel]) -> str:
    """Suggest a similar key in the same table, or another table that has this very key."""
    *table, name = (part for part in path if isinstance(part, str))
    keys = list(_keys(model))
    beside = [key[-1] for key in keys if list(key[:-1]) == table]
    homes = [".".join(key) for key in keys if key[-1] == name]
    elsewhere = f", or did you mean {' or '.join(homes)}?" if homes else ""
    return nearest(name, beside) + elsewhere


def _keys(annotation: Any) -> Iterator[tuple[str, ...]]:
    """The path of every key that a value of this type may have."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            for rest in ((), *_keys(field.annotation)):
                yield (field.alias or name, *rest)
    for argument in get_args(annotation):
        yield from _keys(argument)
