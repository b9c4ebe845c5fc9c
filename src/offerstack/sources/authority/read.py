"""Read one of the Authority's files into its table."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from offerstack.common.calendar import YEARS, periods_in_day
from offerstack.common.errors import InputError
from offerstack.common.frames import conform, schema
from offerstack.data_contracts import published
from offerstack.data_contracts.model import Table
from offerstack.data_contracts.published import PERIOD, PERIOD_KEY
from offerstack.sources.authority.columns import (
    check_offers,
    column_notes,
    match_columns,
    tells_rows_apart,
)
from offerstack.sources.authority.families import PRODUCT_WORDS, Family, is_column
from offerstack.sources.cell_types import EXPECTED, TypedCells, typed
from offerstack.sources.table_file import TableFile, read_file

_BLANKS = ("N/A", "n/a", "NA", "na", "NULL", "null")
_CODES = ("trader", "node", "unit", "supply_point", "zone", "schedule", "island")
_ISLANDS = {"NORTH ISLAND": "NI", "SOUTH ISLAND": "SI"}
_CLASSES = {"FIR": r"\b(fir|fast)\b", "SIR": r"\b(sir|sustained)\b"}
_TYPES = {
    "TWDR": r"tail.?water|\btwdr?\b",
    "PLSR": r"spinning|part\w*.loaded|\bpl(sr|ro)\b",
    "IL": r"interrupt|offtake|\bil(ro?)?\b",
}


@dataclass(frozen=True)
class Publication:
    """A file's rows in its table's shape, not yet validated.

    The rows always have a trading date and period, which are null for supply points. `unread` has
    the period, `column_name`, `rule` and `sample` of each cell that did not fit its type. `notes`
    name the columns and rows that were left out.
    """

    format: str
    table: Table
    rows: pl.DataFrame
    unread: pl.DataFrame
    notes: tuple[str, ...] = ()


def read_published(path: Path, family: Family) -> Publication:
    file = read_file(path, is_column)
    headers = match_columns(file, family)
    if file.frame.is_empty():
        raise InputError(f"{path}: has a header but no rows")
    notes = list(column_notes(file, family, headers))
    if tells_rows_apart(family, headers):
        file, repeats = file.without_repeats()
        notes += repeats
    known = {**{column.name: column.type for column in family.table.columns}, **family.parts}
    types = {header: known[name] for name, header in headers.items()}
    cells = typed(file, types, _BLANKS)
    _require_periods(file, cells, headers, family)
    rows = cells.frame.rename({header: name for name, header in headers.items()})
    rows = rows.with_columns(
        pl.lit(None, dtype).alias(name)
        for name, dtype in schema(PERIOD).items()
        if name not in headers
    )
    if family.table is published.OFFER_REVISIONS:
        check_offers(file, rows, headers)
    unread = _unread(file, cells, types, rows.select(PERIOD_KEY))
    if family.table is published.TWO_ISLAND_SETTINGS:
        rows, unread = _each_period(rows, rows), _each_period(unread, rows)
    rows = _tidied(rows, family).drop(set(family.parts) - set(family.table.names), strict=False)
    columns = tuple(dict.fromkeys((*PERIOD, *family.table.columns)))
    rows = conform(rows, columns, str(path))
    return Publication(family.format, family.table, rows, unread, tuple(notes))


def _require_periods(
    file: TableFile, cells: TypedCells, headers: dict[str, str], family: Family
) -> None:
    """Refuse the file if a row has no readable date or period: any period could be incomplete."""
    for name, kind in zip(PERIOD_KEY, ("DATE", "INTEGER"), strict=True):
        if not (header := headers.get(name)):
            continue
        values = cells.frame[header]
        bad = values.is_null() if name in family.needed else cells.unread.get(header)
        if bad is not None:
            file.refuse(bad, header, f"is not {EXPECTED[kind]}, so the row has no trading period")
        if kind == "DATE":
            is_far = ~values.dt.year().is_between(*YEARS)
            file.refuse(is_far, header, f"is not in a year from {YEARS[0]} to {YEARS[1]}")


def _unread(
    file: TableFile, cells: TypedCells, types: dict[str, str], periods: pl.DataFrame
) -> pl.DataFrame:
    """A row for each cell that did not fit its type, with its period and what was expected."""
    found = [
        periods.clear().with_columns(column_name=pl.lit(""), rule=pl.lit(""), sample=pl.lit(""))
    ]
    for header, bad in cells.unread.items():
        if bad.any():
            values = file.frame[header].filter(bad).cast(pl.String).str.head(80)
            places = pl.Series([file.place(row) for row in bad.arg_true()])
            found.append(
                periods.filter(bad).with_columns(
                    column_name=pl.lit(header),
                    rule=pl.lit(f"must be {EXPECTED[types[header]]}"),
                    sample=places + " has '" + values + "'",
                )
            )
    return pl.concat(found)


def _each_period(frame: pl.DataFrame, settings: pl.DataFrame) -> pl.DataFrame:
    """Repeat a row with no period for each period of its day that has no settings of its own."""
    days = settings["trading_date"].unique()
    periods = pl.DataFrame(
        [(day, period + 1) for day in days for period in range(periods_in_day(day))],
        schema(PERIOD),
        orient="row",
    ).join(settings, PERIOD_KEY, "anti")
    whole_days = frame.filter(pl.col("trading_period").is_null()).drop("trading_period")
    repeated = periods.join(whole_days, "trading_date").select(frame.columns)
    return pl.concat([frame.drop_nulls("trading_period"), repeated])


def _tidied(rows: pl.DataFrame, family: Family) -> pl.DataFrame:
    rows = rows.with_columns(pl.col(name).str.to_uppercase() for name in _CODES if name in rows)
    if "island" in rows:
        rows = rows.with_columns(pl.col("island").replace(_ISLANDS))
    if "submitted_on" in rows and "submitted_time" in rows:
        submitted = pl.col("submitted_on").dt.combine(pl.col("submitted_time"), "us")
        rows = rows.with_columns(submitted_at=submitted.dt.replace_time_zone("UTC"))
    return _with_products(rows) if family.table is published.OFFER_REVISIONS else rows


def _with_products(offers: pl.DataFrame) -> pl.DataFrame:
    """Derive each offer's reserve class and type from key words, since the wording has changed."""
    given = ["product", *(name for name in PRODUCT_WORDS if name in offers)]

    def words(*names: str) -> pl.Expr:
        joined = pl.concat_str(names, separator=" ", ignore_nulls=True)
        return joined.str.to_lowercase().str.replace_all(r"\s+", " ")

    def first_match(patterns: dict[str, str]) -> pl.Expr:
        is_reserve = words("product") == "reserve"
        return pl.coalesce(
            pl.when(is_reserve, words(*given).str.contains(pattern)).then(pl.lit(name))
            for name, pattern in patterns.items()
        )

    products = (
        offers.select(given)
        .unique()
        .with_columns(
            tidy_product=words("product"),
            tidy_description=words("description") if "description" in given else words(*given),
            reserve_class=first_match(_CLASSES),
            reserve_type=first_match(_TYPES),
        )
    )
    joined = offers.join(products, given, "left", nulls_equal=True).drop(given)
    return joined.rename({"tidy_product": "product", "tidy_description": "description"})
