"""The classes that declare tables and columns. They import nothing slow, for the command line."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

SqlType = Literal[
    "VARCHAR", "INTEGER", "BIGINT", "DOUBLE", "BOOLEAN", "DATE", "TIMESTAMPTZ", "BLOB"
]
Value = str | int | float | bool | None

TIME_ZONE = "Pacific/Auckland"
ISLANDS = ("NI", "SI")
RESERVE_CLASSES = ("FIR", "SIR")
RESERVE_TYPES = ("PLSR", "TWDR", "IL")


@dataclass(frozen=True)
class Column:
    """A column. Users may leave out an `optional` one, which then holds `default`.

    A DOUBLE must be finite. `minimum` and `maximum` are inclusive.
    """

    name: str
    type: SqlType
    doc: str
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    values: tuple[str, ...] = ()
    nullable: bool = False
    optional: bool = False
    default: Value = None


@dataclass(frozen=True)
class Table:
    """A table. `key` is unique, with nulls counted as equal. A case needs its `required` tables."""

    schema: Literal["market", "results", "meta"]
    name: str
    doc: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    required: bool = False

    @property
    def qualified(self) -> str:
        return f"{self.schema}.{self.name}"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @cached_property
    def own_columns(self) -> tuple[Column, ...]:
        """The columns other than those that identify the interval."""
        return tuple(column for column in self.columns if column not in INTERVAL)


def text(name: str, doc: str, *values: str, nullable: bool = False) -> Column:
    return Column(name, "VARCHAR", doc, values=values, nullable=nullable)


def number(
    name: str,
    unit: str,
    doc: str,
    minimum: float | None = None,
    maximum: float | None = None,
    *,
    nullable: bool = False,
) -> Column:
    return Column(name, "DOUBLE", doc, unit, minimum, maximum, nullable=nullable)


def integer(
    name: str,
    doc: str,
    minimum: int | None = None,
    maximum: int | None = None,
    *,
    nullable: bool = False,
) -> Column:
    return Column(name, "INTEGER", doc, "", minimum, maximum, nullable=nullable)


def flag(name: str, doc: str) -> Column:
    return Column(name, "BOOLEAN", doc)


def optional(column: Column, default: Value = None) -> Column:
    """Let users leave the column out. With no default it is null, and so nullable."""
    nullable = column.nullable or default is None
    return replace(column, optional=True, default=default, nullable=nullable)


INTERVAL = (
    text("case_id", "The market case that the interval belongs to."),
    Column("interval_start", "TIMESTAMPTZ", "When the interval starts."),
    Column("trading_date", "DATE", "The trading day, in New Zealand."),
    integer("trading_period", "Half hour of the trading day, counted from midnight.", 1, 50),
)
INTERVAL_COLUMNS = tuple(column.name for column in INTERVAL)
INTERVAL_KEY = ("case_id", "interval_start")

ISLAND = text("island", "North Island or South Island.", *ISLANDS)
RESERVE_CLASS = text("reserve_class", "Fast or sustained instantaneous reserve.", *RESERVE_CLASSES)
RESERVE_TYPE = text(
    "reserve_type",
    "Partly loaded spinning reserve, tail-water depressed reserve or interruptible load.",
    *RESERVE_TYPES,
)
FILE_ID = integer("file_id", "The input, in meta.files.")
NODE = text("node", "Pricing node.")
OFFER = text("offer", "The unit or interruptible load that offers.")
TRANCHE = integer("tranche", "Number of the tranche within its stack.", 1)


def per_interval(
    schema: Literal["market", "results", "meta"],
    name: str,
    doc: str,
    key: tuple[Column, ...],
    *columns: Column,
    required: bool = False,
) -> Table:
    """A table with the interval columns, in which `key` is unique within each interval."""
    names = (*INTERVAL_KEY, *(column.name for column in key))
    return Table(schema, name, doc, names, (*INTERVAL, *key, *columns), required)
