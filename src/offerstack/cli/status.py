"""`offerstack status`."""

import sys
import textwrap

import typer

from offerstack.cli.options import DEFAULT_DB, READER_WAIT_SECONDS, Db
from offerstack.cli.tables import screen_width
from offerstack.store import Store
from offerstack.store.status import describe


def status(db: Db = DEFAULT_DB) -> None:
    """Say what the store holds, what is still to solve or stale, and what was set aside."""
    facts = describe(Store(db, READER_WAIT_SECONDS))
    width = max(map(len, facts))
    for label, fact in facts.items():
        line = f"{label:<{width}}  {fact}"
        if sys.stdout.isatty():
            line = textwrap.fill(line, screen_width(), subsequent_indent=" " * (width + 2))
        typer.echo(line)
