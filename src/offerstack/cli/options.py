"""Options that several commands share."""

import math
import os
import shlex
import subprocess
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from offerstack.common.errors import InputError

DEFAULT_DB = Path("offerstack.duckdb")
DEFAULT_CACHE = Path("offerstack-cache")
#: How long a command that only reads waits for a writer, which holds the file for seconds.
READER_WAIT_SECONDS = 30.0


class Solver(StrEnum):
    AUTO = "auto"
    GUROBI = "gurobi"
    HIGHS = "highs"


Db = Annotated[
    Path,
    typer.Option(
        "--db", envvar="OFFERSTACK_DB", metavar="FILE", help="The store: one DuckDB file."
    ),
]
Dask = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler, as tcp://HOST:PORT."),
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Solver processes. Default: one a core, up to 4."),
]
SolverOption = Annotated[
    Solver, typer.Option(help="auto takes Gurobi where its licence covers a model, else HiGHS.")
]
Epsilons = Annotated[
    list[float] | None,
    typer.Option(
        "--epsilon",
        metavar="MW",
        help="Interruptible load that may trip beyond what is needed, before payments remove the "
        "rest. Repeat it for several. Default: 0.",
    ),
]
HalfHourly = Annotated[
    bool, typer.Option("--half-hourly", help="Solve one case for each half hour, not all.")
]
AllowUnmodelled = Annotated[
    bool,
    typer.Option(
        "--allow-unmodelled",
        help="Keep intervals that have data unknown to offerstack. Their prices may be wrong.",
    ),
]
Replace = Annotated[
    bool,
    typer.Option(
        "--replace",
        help="Let these files replace what is stored for their days, even if they are older or "
        "hold less. Stored rows that they lack are deleted.",
    ),
]
Prove = Annotated[
    bool,
    typer.Option(
        "--prove",
        help="Search until each dispatch is proved the cheapest, or until --time-limit. "
        "Intervals that are only feasible are solved again.",
    ),
]
CoOptimise = Annotated[
    bool,
    typer.Option(
        "--co-optimise",
        help="Also clear each interval again for each --epsilon, with interruptible load whole or "
        "off.",
    ),
]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="Longest that one search may take. Default: 60."),
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Prefect's log.")]
CacheOption = Annotated[
    Path,
    typer.Option(
        "--cache", envvar="OFFERSTACK_CACHE", metavar="FOLDER", help="Where fetched files are kept."
    ),
]
BaseUrl = Annotated[
    str | None,
    typer.Option(
        "--base-url",
        envvar="OFFERSTACK_BASE_URL",
        metavar="URL",
        help="Where files are fetched from. Default: the Electricity Authority's public datasets.",
    ),
]


def parse_date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date written as YYYY-MM-DD") from None


def check_time_limit(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--time-limit must be finite and above 0 seconds, not {seconds}")


def checked_epsilons(epsilons: list[float] | None) -> tuple[float, ...]:
    for epsilon in epsilons or ():
        if not 0 <= epsilon < math.inf:
            raise InputError(f"--epsilon must be finite and at least 0 MW, not {epsilon}")
    return tuple(epsilons or (0.0,))


def quoted(word: str) -> str:
    """An argument as the user's shell needs it, for a command that we suggest."""
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)
