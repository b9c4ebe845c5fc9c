"""Check the names that users give in settings, and suggest the nearest valid one."""

from collections import Counter
from collections.abc import Collection, Iterable
from difflib import get_close_matches

from offerstack.common.errors import InputError


class SettingError(InputError):
    """A wrong setting. The message starts with its key; the file's reader adds the file name."""


def closest(name: str, valid: Iterable[str], cutoff: float = 0.0) -> str | None:
    """The valid name most like this one, ignoring case, or None if none is similar enough.

    `cutoff` is the least similarity that counts, from 0 to 1.
    """
    by_folded = {each.casefold(): each for each in valid}
    found = get_close_matches(name.casefold(), by_folded, 1, cutoff)
    return by_folded[found[0]] if found else None


def nearest(name: str, valid: Iterable[str]) -> str:
    """A phrase that suggests a valid name, to end a message about an unknown one."""
    found = closest(name, valid)
    return "there are none" if found is None else f"the nearest is {found!r}"


def check_known(names: Iterable[str], known: Collection[str], key: str, what: str) -> None:
    for name in names:
        if name not in known:
            raise SettingError(f"{key}: {name!r} is not among the {what}; {nearest(name, known)}")


def check_labels(names: Iterable[str], key: str, base: str) -> None:
    """Refuse a name that is repeated, or that equals `base`, the name of the base case."""
    for name, count in Counter([base, *names]).items():
        if count > 1:
            cause = "is kept for the base case" if name == base else "is given twice"
            raise SettingError(f"{key}: the name {name!r} {cause}")
