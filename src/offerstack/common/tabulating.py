"""Many results at once: as one frame, and in lists and dictionaries that print briefly."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any, Protocol, Self, SupportsIndex, TypeVar, overload, runtime_checkable

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.showing import Details, Shown
from offerstack.common.wording import counted
from offerstack.data_contracts.model import TIME_ZONE

#: One result's row of a frame.
Figures = dict[str, Any]

_K = TypeVar("_K")
_V = TypeVar("_V")
_MOST_PRINTED = 4
#: The columns of text that can be null in every row. Any other such column is of figures.
_TEXT = ("message", "solver")


@runtime_checkable
class Result(Protocol):
    """Anything that `tabulate` can make a row of."""

    def _figures(self) -> Figures: ...


def tabulate(
    results: Result | Iterable[Result] | Mapping[Any, Result | Iterable[Result]],
) -> pl.DataFrame:
    """Put the main figures of some results in a Polars frame, with one row for each result.

    Args:
        results: Clearings, plans, outcomes, overhang problems, responses, reserve prices, cases,
            scenarios or intervals, all of one kind. Give one, a list, or a dictionary of either.
            A dictionary's keys go in a first column, `name`.

    Returns:
        A frame with prices in $/MWh, costs and profits in $/h, and times in New Zealand's zone. A
        result that failed keeps its row, with its `status` and null figures. Polars leaves nulls
        out of a mean, so look at the statuses first.

    Raises:
        InputError: Something is not one of those results, or they are not all of one kind.

    >>> import offerstack as o
    >>> cases = o.split_cases(o.generate_market(days=1))
    >>> frame = o.tabulate({"night": o.clear(cases[5]), "evening": o.clear(cases[36])})
    >>> frame.select("name", "trading_period", "status").rows()
    [('night', 6, 'optimal'), ('evening', 37, 'optimal')]
    """
    named: list[tuple[Figures, Result]] = []
    if isinstance(results, Mapping):
        for key, own in results.items():
            name = " ".join(map(str, key)) if isinstance(key, tuple) else key
            named += [({"name": name}, each) for each in _each(own)]
    else:
        named = [({}, each) for each in _each(results)]
    if len(kinds := sorted({type(each).__name__ for _, each in named})) > 1:
        raise InputError(f"results: these mix {' and '.join(kinds)}; tabulate one kind at a time")
    rows = [name | each._figures() for name, each in named]
    frame = pl.DataFrame(rows, infer_schema_length=None)
    untyped = [name for name, dtype in frame.schema.items() if dtype == pl.Null]
    frame = frame.cast({name: pl.String if name in _TEXT else pl.Float64 for name in untyped})
    return frame.with_columns(pl.selectors.datetime().dt.convert_time_zone(TIME_ZONE))


def _each(results: object) -> Iterator[Result]:
    if isinstance(results, (Result, str, pl.DataFrame)) or not isinstance(results, Iterable):
        results = [results]
    for each in results:
        if not isinstance(each, Result):
            raise InputError(
                f"results: a {type(each).__name__} has no row of figures; help(tabulate) lists "
                "the results that do"
            )
        yield each


class Results(Shown, list[_V]):
    """A list of results. It prints briefly, and so does a slice of it."""

    def to_frame(self) -> pl.DataFrame:
        """One row for each result, as from `tabulate`."""
        return tabulate(list[Any](self))

    @overload
    def __getitem__(self, index: SupportsIndex) -> _V: ...
    @overload
    def __getitem__(self, index: slice) -> Self: ...
    def __getitem__(self, index: SupportsIndex | slice) -> _V | Self:
        if isinstance(index, slice):
            return type(self)(super().__getitem__(index))
        return super().__getitem__(index)

    def __repr__(self) -> str:
        if len(self) <= _MOST_PRINTED:
            return "[" + ",\n ".join(map(repr, self)) + "]"
        return f"[{self[0]!r},\n ... {len(self) - 2:,} more,\n {self[-1]!r}]"

    def _title(self) -> str:
        return f"A list of {_counted(self)}"

    def _details(self) -> Details:
        return _as_details(self)


class ResultsByName(Shown, dict[_K, _V]):
    """A dictionary of results, which a notebook shows as one table."""

    def __repr__(self) -> str:
        return "{" + ",\n ".join(f"{key!r}: {each!r}" for key, each in self.items()) + "}"

    def _title(self) -> str:
        return f"A dictionary of {_counted(self.values())}"

    def _details(self) -> Details:
        return _as_details(self)


def _counted(results: Collection[object]) -> str:
    kinds = {type(each).__name__ for each in results}
    return counted(len(results), kinds.pop() if len(kinds) == 1 else "result")


def _as_details(results: Any) -> Details:
    try:
        return {"": tabulate(results)}
    except InputError:  # Its owner has put other things in it.
        return {"": repr(results)}


class Frames(Shown, dict[str, pl.DataFrame]):
    """A dictionary of Polars frames by table name. It prints as their names and sizes."""

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name} ({len(rows):,})" for name, rows in self.items())
        return f"<{self._title()}, with their rows: {sizes}>"

    def _title(self) -> str:
        return f"{counted(len(self), 'frame')} by name"

    def _details(self) -> Details:
        # A what-if's answer is in its outcomes, and its warnings are in its notes.
        leading = {k: rows for k, rows in self.items() if k.endswith(("_outcomes", "_notes"))}
        return {**leading, **contents(self)}


def contents(tables: Mapping[str, pl.DataFrame]) -> Details:
    """Details that say which tables have how many rows."""
    sizes = (f"{name} ({len(rows):,})" for name, rows in tables.items() if len(rows))
    empty = (name for name, rows in tables.items() if not len(rows))
    return {"Tables (rows)": ", ".join(sizes), "Empty tables": ", ".join(empty)}
