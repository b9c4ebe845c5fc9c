"""Query the store through one connection, so that all panels show the same state of it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.report.panels import MOST_ROWS
from offerstack.sql import scripts
from offerstack.store import Store


@dataclass(frozen=True)
class Reader:
    """An open connection, and the first and last trading days of the backfill's panels."""

    connection: DuckDBPyConnection
    first: date
    last: date

    def query(self, sql: str, **parameters: object) -> pl.DataFrame:
        """Run SQL, which may use $first and $last besides its own parameters."""
        known = {"first": self.first, "last": self.last, **parameters}
        used = {name: value for name, value in known.items() if f"${name}" in sql}
        answer: pl.DataFrame = self.connection.sql(sql, params=used).pl()
        return answer

    def run(self, script: str, **parameters: object) -> pl.DataFrame:
        """Run the script of this name in sql/report."""
        return self.query(scripts("report")[script], **parameters)

    def studies(self) -> list[str]:
        return self.query("SELECT study FROM meta.studies ORDER BY study")["study"].to_list()

    def with_headings(self, rows: pl.DataFrame, *relations: str) -> pl.DataFrame:
        """Rename columns to headings, with units from the column comments of these relations."""
        comments = dict(self.run("comments", relations=list(relations)).rows())
        return rows.rename({name: _heading(name, comments.get(name)) for name in rows.columns})


@contextmanager
def reading(
    store: Store, first: date | None = None, last: date | None = None, study: str | None = None
) -> Iterator[Reader]:
    """Open a reader, after checking the dates, and that the store has any study that is named."""
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    with store.read() as connection:
        reader = Reader(connection, first or date.min, last or date.max)
        if study is not None and study not in (studies := reader.studies()):
            raise InputError(f"{store.path}: no study {study!r}; {nearest(study, studies)}")
        yield reader


def _heading(column: str, comment: str | None) -> str:
    words = column.replace("_", " ").capitalize()
    unit = re.search(r"Unit: (.+)\.$", comment or "")
    if not unit or unit[1] == "count":
        return words
    return f"{re.sub(r' (mw|per hour|percent|dollars)$', '', words)} ({unit[1]})"


def shortened(total: int, relation: str) -> list[str]:
    """A note that the table is cut short, if it has more rows than a report shows."""
    if total <= MOST_ROWS:
        return []
    return [f"These are the first {MOST_ROWS} of {total:,} rows. The rest are in {relation}."]
