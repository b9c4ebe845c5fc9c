"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_DB = Path("offerstack.duckdb")

Db = Annotated[
    Path, typer.Option("--db", envvar="OFFERSTACK_DB", metavar="FILE", help="The DuckDB store.")
]
Dask = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler, as tcp://HOST:PORT."),
]

#: How long `sql` and `status` wait for a writer, which holds the file for seconds at a time.
READER_WAIT_SECONDS = 30.0
