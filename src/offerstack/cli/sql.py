"""`offerstack sql`."""

import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer
from duckdb import DuckDBPyRelation, token_type, tokenize

from offerstack.cli.options import DEFAULT_DB, READER_WAIT_SECONDS, Db
from offerstack.cli.tables import MOST_ROWS, readable, screen_width
from offerstack.common.errors import InputError, StoreError
from offerstack.sources.text import NOT_UNICODE, UNDECODED, open_text
from offerstack.store import Store, catalogue
from offerstack.store.export import write_relation
from offerstack.store.older import OLDER_FORMAT, is_older

_UNLIMITED_WIDTH = 100_000
_SOLVED = "SELECT 1 FROM results.dispatch UNION ALL SELECT 1 FROM meta.studies LIMIT 1"


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    PARQUET = "parquet"


def sql(
    query: Annotated[
        str, typer.Argument(metavar="QUERY|FILE", help="DuckDB SQL, or a file that holds it.")
    ],
    output: Annotated[
        Format,
        typer.Option("--format", help=f"A table has up to {MOST_ROWS:,} rows."),
    ] = Format.TABLE,
    db: Db = DEFAULT_DB,
    width: Annotated[
        int | None,
        typer.Option(
            min=40, metavar="N", help="Round a table and fit it to N columns, even in a pipe."
        ),
    ] = None,
) -> None:
    """Query the store, read-only. Times are in New Zealand time.

    On a terminal, a table is rounded and fitted to the window. In a pipe or a file, it is so only
    if its heading is over 100 characters wide. The other formats are always exact.

    \b
    offerstack sql "show tables"
    offerstack sql "describe node_prices"
    offerstack sql "from results.overhang_summary" --format csv > overhang.csv
    """
    if width and output is not Format.TABLE:
        raise InputError(f"--width is for a table; --format {output} is never rounded")
    if output is Format.PARQUET and sys.stdout.isatty():
        raise InputError(
            "Parquet is binary. Write a file with `offerstack export TABLE`, or with the query "
            "\"COPY (...) TO 'FILE.parquet'\""
        )
    text = _query_text(query)
    store = Store(db, READER_WAIT_SECONDS)
    with store.read() as connection:
        if is_older(connection, store.path):
            typer.echo(f"note: {store.path} is {OLDER_FORMAT}", err=True)
        if output is Format.TABLE and (sys.stdout.isatty() or catalogue.lists_tables(text)):
            width = width or screen_width()
        if width and "results." in text.lower() and not connection.execute(_SOLVED).fetchall():
            advice = "`offerstack backfill` or `study run` makes them"
            typer.echo(f"note: {store.path} has no results yet. {advice}.", err=True)
        text = catalogue.spelt_out(connection, text, with_meanings=width is not None)
    # Write to a file first, so that a slow pipe does not hold the store and block a backfill.
    with TemporaryDirectory() as folder:
        answer = Path(folder) / "answer"
        with _quoting_advice(text), store.read_for(text, outputs=[answer]) as connection:
            relation = connection.sql(text)
            if relation is None:
                return
            _write(relation, output, answer, width)
        with answer.open("rb") as stream:
            shutil.copyfileobj(stream, sys.stdout.buffer)
        sys.stdout.buffer.flush()


@contextmanager
def _quoting_advice(query: str) -> Iterator[None]:
    try:
        yield
    except StoreError as error:
        column = re.search(r'Referenced column ("[^"]+") not found', str(error))
        if not (column and column[1] in query):
            raise
        advice = "Text takes single quotes; double quotes name a column"
        raise StoreError(f"{error}. {advice}") from error


def _query_text(query: str) -> str:
    path, is_file = Path(query), False
    with suppress(OSError):  # A long query is too long for a file name.
        is_file = path.is_file()
    if is_file:
        with open_text(path) as stream:
            query = stream.read()
        if UNDECODED in query:
            raise InputError(f"{path}: the text {NOT_UNICODE}")
    elif path.suffix.lower() == ".sql" and len(query.split()) == 1:
        raise InputError(f"{path}: no such file")
    return _without_last_comments(query)


def _without_last_comments(query: str) -> str:
    """Drop trailing comments. DuckDB cannot select from a query with one after its semicolon."""
    data = query.encode()
    for start, kind in reversed(tokenize(query)):
        if kind != token_type.comment:
            return data.decode()
        data = data[:start]
    raise InputError("the query is empty")


def _write(relation: DuckDBPyRelation, output: Format, path: Path, width: int | None) -> None:
    is_wide = len(" | ".join(relation.columns)) > screen_width()
    if output is not Format.TABLE:
        write_relation(relation, output, path)
    elif (width or is_wide) and "explain_key" not in relation.columns:  # DuckDB draws plans itself.
        path.write_text(f"{readable(relation, width or screen_width())}\n", encoding="utf-8")
    else:
        with path.open("w", encoding="utf-8") as stream, redirect_stdout(stream):
            relation.show(max_rows=MOST_ROWS, max_width=_UNLIMITED_WIDTH)
