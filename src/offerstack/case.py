"""A `Case`: everything that the market knows about one interval."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Any, NamedTuple

import polars as pl

from offerstack.common.calendar import NEW_ZEALAND, clock, period_of
from offerstack.common.errors import InputError
from offerstack.common.frames import Tables, conform, schema
from offerstack.common.showing import Details, Shown
from offerstack.common.tabulating import Figures, Frames, Results, contents
from offerstack.common.wording import counted
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL, INTERVAL_COLUMNS, INTERVAL_KEY, Table

Rows = pl.DataFrame | Mapping[str, Any] | Iterable[Mapping[str, Any]]


class Interval(NamedTuple):
    """What identifies an interval, and the trading period that it is in.

    Attributes:
        case_id: The market solve that it belongs to. One solve may cover many intervals.
        interval_start: Its start, in UTC.
        trading_date: Its day in New Zealand.
        trading_period: Its half hour of that day, from 1.
    """

    case_id: str
    interval_start: datetime
    trading_date: date
    trading_period: int

    @classmethod
    def at(cls, start: datetime, case_id: str = "case") -> "Interval":
        """The interval that starts at `start`, read as New Zealand time if it has no zone."""
        aware = start if start.tzinfo else start.replace(tzinfo=NEW_ZEALAND)
        return cls(case_id, aware.astimezone(UTC), *period_of(aware))

    def label(self, frame: pl.DataFrame, table: Table) -> pl.DataFrame:
        """Turn a frame of this interval's rows into rows of `table`."""
        rows = conform(frame, table.own_columns, table.name)
        labels = [each.new_from_index(0, rows.height) for each in _as_row(self)]
        series = {each.name: each for each in (*labels, *rows.get_columns())}
        return pl.DataFrame([series[column.name] for column in table.columns])

    def __repr__(self) -> str:
        return f"<Interval: {when(self)}, case {self.case_id}>"

    def _figures(self) -> Figures:
        return self._asdict()


def when(interval: Interval) -> str:
    """An interval's start in New Zealand time, and its trading period."""
    return f"{clock(interval.interval_start)} (period {interval.trading_period})"


@lru_cache(maxsize=1)
def _as_row(interval: Interval) -> list[pl.Series]:
    return pl.DataFrame([interval], schema(INTERVAL), orient="row").get_columns()


@dataclass(frozen=True, eq=False, repr=False)
class Case(Shown):
    """Everything that the market knows about one interval: its grid, load, offers and rules.

    Cases come from `load_cases`, `split_cases` or `Case.build`. `case["offers"]` is one table, and
    `replace` and `extend` return changed copies.

    Attributes:
        interval: The case id, start time, trading date and trading period.
        tables: A Polars frame for each table of the schema `market`, without the interval columns.
            Quantities are in MW and prices in $/MWh; the data dictionary lists the columns.

    >>> from offerstack import Case, clear
    >>> case = Case.build(
    ...     buses={"bus": ["B"], "island": ["NI"]},
    ...     nodes={"node": ["N"]},
    ...     node_buses={"node": ["N"], "bus": ["B"]},
    ...     demand={"node": ["N"], "demand_mw": [40]},
    ...     offers={"offer": ["G"], "node": ["N"]},
    ...     energy_tranches=[
    ...         {"offer": "G", "tranche": 1, "price": 50, "quantity_mw": 25},
    ...         {"offer": "G", "tranche": 2, "price": 80, "quantity_mw": 25},
    ...     ],
    ... )
    >>> clear(case, solver="highs").node_prices["price"].item()
    80.0
    >>> lighter = case.replace(demand={"node": ["N"], "demand_mw": [10]})
    >>> clear(lighter, solver="highs").node_prices["price"].item()
    50.0
    """

    interval: Interval
    tables: Mapping[str, pl.DataFrame]

    def __post_init__(self) -> None:
        object.__setattr__(self, "tables", Frames(self.tables))

    @classmethod
    def build(cls, interval: Interval | None = None, **tables: Rows) -> "Case":
        """Make a case from tables, each a frame, a list of rows or a mapping of columns.

        Tables and optional columns may be left out. The default interval starts at midnight on 1
        January 2025, New Zealand time.
        """
        empty = {
            name: conform(None, table.own_columns, name) for name, table in CASE_TABLES.items()
        }
        return cls(interval or Interval.at(datetime(2025, 1, 1)), empty).replace(**tables)

    def replace(self, **tables: Rows) -> "Case":
        """A copy with some tables replaced. Give each by name, in any form that `build` takes."""
        if unknown := set(tables) - set(CASE_TABLES):
            raise InputError(f"unknown table {', '.join(sorted(unknown))}")
        changed = {name: _frame(rows, CASE_TABLES[name]) for name, rows in tables.items()}
        return Case(self.interval, {**self.tables, **changed})

    def extend(self, **tables: Rows) -> "Case":
        """A copy with rows added to some tables."""
        added = self.replace(**tables)
        return self.replace(**{name: pl.concat([self[name], added[name]]) for name in tables})

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    def row(self, name: str) -> dict[str, Any]:
        """The one row of `intervals` or `rules`, or the contract's defaults if there is none."""
        if self[name].height:
            return self[name].row(0, named=True)
        return {column.name: column.default for column in CASE_TABLES[name].own_columns}

    def _headline(self) -> str:
        nodes, branches, offers = (len(self[name]) for name in ("nodes", "branches", "offers"))
        sizes = counted(nodes, "node"), counted(branches, "branch", "branches")
        return f"{when(self.interval)}, {', '.join(sizes)}, {counted(offers, 'offer')}"

    def _details(self) -> Details:
        return {
            "Case": self.interval.case_id,
            "Not modelled": self.row("rules")["unmodelled"],
            **contents(self.tables),
        }

    def _figures(self) -> Figures:
        sizes = {name: len(self[name]) for name in ("nodes", "branches", "offers", "bids")}
        return self.interval._figures() | sizes


def _frame(rows: Rows, table: Table) -> pl.DataFrame:
    if isinstance(rows, Mapping):
        rows = pl.DataFrame(dict(rows), strict=False)
    elif not isinstance(rows, pl.DataFrame):
        defaults = {column.name: column.default for column in table.columns if column.optional}
        rows = pl.DataFrame([{**defaults, **row} for row in rows], infer_schema_length=None)
    return conform(rows, table.own_columns, table.name)


def split_cases(tables: Tables) -> Results[Case]:
    """Split tables that hold many intervals into a `Case` for each, in order of time.

    Args:
        tables: Frames of the schema `market` by table name, with their interval columns, such as
            `read_gdx(path).tables`. Each row of `intervals` gives one case.

    Returns:
        A list of cases, ready for `clear`.

    >>> from offerstack import generate_market, split_cases
    >>> cases = split_cases(generate_market(days=1))
    >>> len(cases), cases[0].interval.trading_period
    (48, 1)
    """
    if not isinstance(tables, Mapping):
        given = type(tables).__name__
        raise InputError(f"tables: this is a {given}. Give frames by name: read_gdx(path).tables")
    intervals = tables["intervals"].sort("interval_start", "case_id").select(INTERVAL_COLUMNS)
    parts = {
        name: frame.drop("trading_date", "trading_period").partition_by(
            list(INTERVAL_KEY), as_dict=True, include_key=False
        )
        for name, frame in tables.items()
        if name in CASE_TABLES
    }
    empty = Case.build().tables
    return Results(
        Case(
            Interval(row[0], row[1].astimezone(UTC), row[2], row[3]),
            {name: parts.get(name, {}).get(row[:2], empty[name]) for name in CASE_TABLES},
        )
        for row in intervals.iter_rows()
    )


def join_cases(cases: Iterable[Case]) -> Tables:
    """The tables that hold these cases: the inverse of `split_cases`."""
    cases = [case.replace(intervals=[case.row("intervals")]) for case in cases]
    return {
        name: pl.concat(
            [conform(None, table.columns, name)]
            + [case.interval.label(case[name], table) for case in cases]
        )
        for name, table in CASE_TABLES.items()
    }


def describe(case: Case) -> str:
    """The words that name a case in an error message."""
    interval = case.interval
    return f"case {interval.case_id}, {interval.trading_date} period {interval.trading_period}"
