"""The command line. Commands import what they need when they run, so that `--help` is quick.

Exit 0: all done. 1: finished, but some input was set aside or some solve failed.
2: could not start. Data goes to standard output and everything else to standard error.
"""

import atexit
import gc
import io
import logging
import os
import re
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
    help="Replay New Zealand's electricity market, find the stacks to offer, and query it in SQL.",
    epilog="New here? `offerstack demo` needs no data. Every command has its own --help.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command, purpose in (
    (demo.demo, "Try everything, offline, on a generated market."),
    (download.download, "Fetch the Electricity Authority's files."),
    (ingest.ingest, "Check and store files, without solving."),
    (backfill.backfill, "Store and clear days of the market, and measure overhang."),
    (serve.serve, "Fetch and clear new days every night."),
    (status.status, "Say what the store holds, and what is left to do."),
    (find.find, "Find nodes, offers and more, by code or place name."),
    (sql.sql, "Query the store."),
    (explain.explain, "Say why a price was what it was."),
    (compare.compare, "Check the stored results against vSPD's."),
    (report.report, "Write the results as one HTML file."),
    (export.export, "Write tables as Parquet or CSV files."),
):
    app.command(short_help=purpose)(command)
app.add_typer(study.app, name="study", short_help="Write, run, list and export studies.")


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
    # No command does dense algebra, and OpenBLAS's other threads spin while NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # Python need not search the libraries for garbage as it exits.
    logger, handler = logging.getLogger("offerstack"), logging.StreamHandler()
    logger.addHandler(handler)
    logger.propagate = False
    try:
        sys.exit(app(arguments, prog_name="offerstack", standalone_mode=False) or 0)
    except typer.TyperException as error:
        # A bad option, or with no arguments at all, the help.
        typer.echo(_with_advice(error), err=True)
        sys.exit(2)
    except (OfferstackError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
    finally:
        logger.removeHandler(handler)
        logger.propagate = True


def _with_advice(error: typer.TyperException) -> str:
    message = error.format_message()
    if message.startswith("Usage:"):
        return message
    command = getattr(getattr(error, "ctx", None), "command_path", "offerstack")
    advice = f"See `{command} --help`."
    word = re.match(r"No such command '(.*?)'\.", message)
    if message.startswith("Got unexpected extra"):
        advice = f"Put double quotes around anything that has spaces. {advice}"
    elif command == "offerstack" and message.startswith("No such option: --db"):
        advice = "It goes after the command."
    elif word and word[1] in ("new", "run", "list"):
        message, advice = word[0], f"Did you mean `offerstack study {word[1]}`?"
    elif word and word[1].endswith(".toml"):
        advice = f"Did you mean `offerstack study run {word[1]}`?"
    end = "" if message.endswith((".", "?")) else "."
    return f"error: {message.replace('Value error, ', '')}{end} {advice}"


def _write_utf8() -> None:
    """Windows gives redirected output a code page, which cannot hold a name such as Taupō."""
    if os.environ.get("PYTHONIOENCODING"):
        return
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(encoding="utf-8", errors=stream.errors)
