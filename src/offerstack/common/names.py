"""Check the names that users give in settings, and suggest the nearest valid one."""

from collections import Counter
from collections.abc import Collection, Iterable

from offerstack.common.errors import InputError
from offerstack.common.matching import ALIKE, TYPED, ranked, site_called
from offerstack.common.places import place_of
from offerstack.common.wording import first_few

#: After the nearest code, so many others are named if their scores are this close to its score.
_MOST_OTHERS, _CLOSE = 4, 0.035


class SettingError(InputError):
    """A wrong setting. The message starts with its key; the file's reader adds the file name."""


def closest(name: str, valid: Iterable[str]) -> str | None:
    """The valid name that was most likely meant, or None if there is none."""
    return next(iter(ranked(name, valid)), None)


def nearest(name: str, valid: Iterable[str]) -> str:
    """A phrase that suggests a valid name, to end a message about an unknown one."""
    scores = ranked(name, valid)
    if not scores:
        return "there are none"
    best, *others = scores
    if not (place := place_of(best)):
        return f"the nearest is {best!r}"
    if scores[best] < TYPED and (site := site_called(name)):
        return f"there is none at {site[1]} ({site[0]})"
    if scores[best] < ALIKE and len(others) > _MOST_OTHERS:
        return "none is like it, and `offerstack find TEXT` searches by place"
    close = [repr(each) for each in others if scores[each] >= max(scores[best] - _CLOSE, ALIKE)]
    then = f", then {first_few(close, _MOST_OTHERS)}" if close else ""
    return f"the nearest is {best!r} ({place}){then}"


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
