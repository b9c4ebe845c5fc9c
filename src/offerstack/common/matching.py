"""Rank names by how likely it is that a user meant each, from its spelling and its place."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from difflib import SequenceMatcher
from functools import cache, partial

from offerstack.common import places

#: Scores from here up are for a whole name or word, and from `TYPED` up for the start of one.
WHOLE, TYPED = 0.9, 0.8
#: Scores from here up are for a typing slip or two. Lower ones are chance.
ALIKE = 0.6
#: Factors on a match with one word of a name, with a station's site, and with an offer's trader.
_WORD, _SITE, _OWNER = 0.97, 0.97, 0.93
#: Words that users add to a place's name.
_FILLERS = {"at", "to", "the", "unit", "kv", "power", "station", "substation", "wind", "farm"}


def ranked(
    text: str, names: Iterable[str], traders: Mapping[str, str] | None = None
) -> dict[str, float]:
    """A score from 0 to 1 for each name, the likeliest first.

    Case, macrons, spaces and punctuation do not count. `traders` lets offers match by their trader.
    """
    similarity = cache(_similarity)
    score = partial(_score, text, similarity)
    scores = {name: score(name, (traders or {}).get(name)) for name in set(names)}
    order = sorted(scores, key=lambda name: (-scores[name], places.prominence(name)))
    return {name: scores[name] for name in order}


def site_called(text: str) -> tuple[str, str] | None:
    """The code and name of the site that has exactly this name, whether or not it is in use."""
    wanted = _words(text)
    sites = places.known("site").items()
    return next(((code, own[0]) for code, own in sites if wanted in map(_words, own)), None)


def _score(
    text: str, similarity: Callable[[str, str], float], name: str, trader: str | None
) -> float:
    labels, has_site = {name: 1.0}, places.site_of(name) is not None
    for position, own in enumerate(places.names_of(name)):
        labels = dict.fromkeys(own, _SITE if has_site and position else 1.0) | labels
    for own in [(trader,), *places.names_of(trader)] if trader else ():
        labels = dict.fromkeys(own, _OWNER) | labels

    def best(word: str) -> float:
        return max(
            (
                weight * factor * similarity(word, part)
                for label, weight in labels.items()
                for part, factor in _parts(label).items()
            ),
            default=0.0,
        )

    joined = "".join(_words(text))
    score = best(joined)
    words = [word for word in _words(text) if word not in _FILLERS]
    if words and words != [joined]:
        score = max(score, _WORD * min(map(best, words)))
    if has_site and re.match(rf"{name[:3].lower()}\d", joined):
        # A wrong voltage or unit is likelier than a wrong site.
        score = max(score, TYPED - 0.1 + 0.1 * similarity(joined, "".join(_words(name))))
    return round(score, 6)


@cache
def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f'\u2019]", "", letters))


@cache
def _parts(label: str) -> dict[str, float]:
    """A label as one word, each of its words, and their runs of letters and of digits."""
    words = _words(label)
    runs = re.findall(r"\d+|[^\d ]+", " ".join(words))
    return dict.fromkeys([*words, *runs], _WORD) | {"".join(words): 1.0}


def _similarity(typed: str, word: str) -> float:
    if typed == word:
        return 1.0
    if typed and word.startswith(typed):
        return 0.88
    matcher = SequenceMatcher(None, typed, word, autojunk=False)
    # quick_ratio ignores order, so it favours swapped letters over wrong ones.
    spelling = TYPED * (0.9 * matcher.ratio() + 0.1 * matcher.quick_ratio())
    return max(spelling, 0.7) if len(typed) > 3 and typed in word else spelling
