"""The command line. Commands import what they need when they run, so that `--help` is quick.

Exit 0: all done. 1: finished, but some input was set aside or some solve failed.
2: could not start. Data goes to standard output and everything else to standard error.
"""

import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from offerstack.cli import (
    backfill,
    compare,
    demo,
    download,
    explain,
    export,
    find,
    ingest,
    report,
    serve,
    sql,
    status,
    study,
)
from offerstack.common.errors import OfferstackError

app = typer.Typer(
    help="Replay New Zealand's electricity market and query the results in SQL.",
    epilog="New here? `offerstack demo` needs no data. Every command has its own --help.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(download.download)
app.command()(ingest.ingest)
app.command()(backfill.backfill)
app.command()(compare.compare)
app.add_typer(study.app, name="study")
app.command()(report.report)
app.command()(serve.serve)
app.command()(find.find)
app.command()(sql.sql)
app.command()(explain.explain)
app.command()(export.export)
app.command()(status.status)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        typer.echo(f"offerstack {version('offerstack')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. It reports failure by raising `OfferstackError` or `typer.Exit(1)`."""
    _write_utf8()
    atexit.register(gc.freeze)  # Python need not search the libraries for garbage as it exits.
    logger, handler = logging.getLogger("offerstack"), logging.StreamHandler()
    logger.addHandler(handler)
    logger.propagate = False
    try:
        sys.exit(app(arguments, prog_name="offerstack", standalone_mode=False) or 0)
    except typer.TyperException as error:
        # A bad option, or with no arguments at all, the help.
        message = error.format_message()
        typer.echo(message if message.startswith("Usage:") else f"error: {message}", err=True)
        sys.exit(2)
    except (OfferstackError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
    finally:
        logger.removeHandler(handler)
        logger.propagate = True


def _write_utf8() -> None:
    """Windows gives redirected output a code page, which cannot hold a name such as Taupō."""
    if os.environ.get("PYTHONIOENCODING"):
        return
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8", errors=stream.errors)
