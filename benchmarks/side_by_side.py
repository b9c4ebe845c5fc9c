"""Run an earlier commit and the working tree on the same work, and print a Markdown table.

Every solve is on HiGHS, and commands have two workers. The two sides take turns, each in new
processes with the same libraries. The working tree's compiled code is made first, off the clock.
A row is left out if it is given no files. The exit code is 1 if results differ, or the
working tree does not finish a row.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from measuring import Cost, measure_python

HERE = Path(__file__).resolve().parent
ROWS = ("clear", "simulate", "surface", "study", "backfill", "dispatch", "idle")
COMMAND_OPTIONS = ("--workers", "2", "--solver", "highs")
#: Figures agree within the larger of an amount, in $/h or $/MWh, and a share of their size.
TOLERANCES = {
    "costs": (0.01, 1e-8),
    "prices": (0.01, 0.0),
    "profits": (0.01, 1e-5),
    "objectives": (0.01, 1e-4),
    "bounds": (0.01, 1e-4),
}
BACKFILL_FIGURES = {
    "costs": "SELECT concat(case_id, epoch(interval_start)), system_cost + violation_cost "
    "FROM results.dispatch",
    "prices": "SELECT concat(case_id, epoch(interval_start), node), price FROM results.node_prices",
}
STUDY_FIGURES = {
    "objectives": "SELECT policy_id, objective FROM results.policies",
    "bounds": "SELECT policy_id, bound FROM results.policies",
}

Figures = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Result:
    seconds: float
    cost: Cost
    figures: Figures = field(default_factory=dict)


@dataclass(frozen=True)
class Side:
    """One version of offerstack, and a folder for its stores and its log."""

    folder: Path
    environment: dict[str, str]

    def python(self, *arguments: object, limit: float = inf) -> Cost:
        with (self.folder / "log.txt").open("w") as log:
            options = {"cwd": self.folder, "env": self.environment, "stdout": log, "stderr": log}
            return measure_python(arguments, limit, **options)

    def library(self, work: str, count: int, files: Sequence[Path], limit: float = inf) -> Result:
        cost = self.python(HERE / "one_side.py", work, count, "report.json", *files, limit=limit)
        report = json.loads((self.folder / "report.json").read_text())
        return Result(report["seconds"], cost, report["figures"])

    def command(self, store: str, *arguments: object, limit: float = inf) -> Cost:
        return self.python("-m", "offerstack", *arguments, "--db", f"{store}.duckdb", limit=limit)

    def backfill(self, store: str, files: Sequence[Path], limit: float = inf) -> Result:
        cost = self.command(store, "backfill", *files, *COMMAND_OPTIONS, limit=limit)
        return Result(cost.seconds, cost, self._figures(store, BACKFILL_FIGURES))

    def study(self, file: Path, data: Sequence[Path]) -> Result:
        self.command("study", "ingest", *data)
        cost = self.command("study", "study", "run", file, *COMMAND_OPTIONS)
        return Result(cost.seconds, cost, self._figures("study", STUDY_FIGURES))

    def idle(self, store: str, *arguments: object) -> Result:
        cost = self.command(store, *arguments, *COMMAND_OPTIONS)
        return Result(cost.cpu_seconds, cost)

    def _figures(self, store: str, queries: dict[str, str]) -> Figures:
        with duckdb.connect(self.folder / f"{store}.duckdb", read_only=True) as connection:
            found = {kind: connection.execute(sql).fetchall() for kind, sql in queries.items()}
        return {kind: {k: v for k, v in rows if v is not None} for kind, rows in found.items()}


def installed(commit: str, folder: Path) -> Path:
    """Install a commit's package, without its dependencies, and return where it is."""
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parent)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "source", filter="data")
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--no-deps", "--target", folder / "site", folder / "source"], check=True)
    return folder / "site"


def trials(given: argparse.Namespace) -> Iterator[tuple[str, Callable[[Side], Result]]]:
    """Yield the label and the work of each row that was asked for."""
    rows, quiet, spill = given.rows, given.quiet, given.spill
    library = {
        "clear": ("Clear an interval, warm", given.intervals, given.spill_intervals),
        "simulate": (
            "Simulate 10 policies in one scenario",
            given.scenarios,
            given.spill_scenarios,
        ),
        "surface": ("A two-quantity surface", given.surfaces, given.spill_scenarios),
    }
    for work, (label, usual, few) in library.items():
        kinds = (
            ("quiet", quiet[:1], usual, inf),
            ("spill", spill, few, given.spill_limit * len(spill)),
        )
        for kind, files, count, limit in kinds:
            if work in rows and files and count:
                run = partial(Side.library, work=work, count=count, files=files, limit=limit)
                yield f"{label}, CPU: mean of {count * len(files)}, {kind}", run
    if "study" in rows and given.study:
        run = partial(Side.study, file=given.study, data=given.study_data)
        yield f"`{given.study.name}`, the whole command", run
        if "idle" in rows:
            again = "study", "study", "run", given.study
            yield "A study with nothing to do, CPU", lambda side: side.idle(*again)
    if "backfill" in rows and (days := quiet[: given.days]):
        yield f"Backfill of {len(days)} quiet day(s)", lambda side: side.backfill("quiet", days)
        if "idle" in rows:
            yield "A backfill with nothing to do, CPU", lambda s: s.idle("quiet", "backfill", *days)
    if "backfill" in rows and (hard := spill[: given.spill_days]):
        run = partial(Side.backfill, store="spill", files=hard, limit=given.spill_limit * len(hard))
        yield f"Backfill of {len(hard)} spill day(s)", run
    if "dispatch" in rows and given.dispatch:
        run = partial(Side.backfill, store="dispatch", files=given.dispatch)
        yield f"Backfill of {len(given.dispatch)} day(s) of dispatch cases", run


def agreement(old: Figures, new: Figures) -> Iterator[tuple[str, bool]]:
    """For each kind of figure, say how many of the old ones the new ones match, and if all do.

    A bound matches if it is no looser than the old one, and not below either objective.
    """
    for kind, figures in old.items():
        amount, share = TOLERANCES[kind]
        misses, farthest = [], (0.0, "")
        for name, figure in figures.items():
            own = new.get(kind, {}).get(name, inf)
            miss = abs(own - figure)
            if kind == "bounds" and own < inf:
                miss = max(own - figure, *(each["objectives"][name] - own for each in (old, new)))
            if miss > max(amount, share * abs(figure)):
                misses.append(miss)
                if miss < inf:
                    farthest = max(farthest, (miss, f"{name}: {figure:,.2f}, now {own:,.2f}"))
        text = f"{len(figures) - len(misses):,} of {len(figures):,} {kind}"
        if lacking := misses.count(inf):
            text += f", {lacking:,} missing"
        if farthest[0]:
            text += f" (farthest, {farthest[1]})"
        yield text, not misses


def attempt(run: Callable[[Side], Result], side: Side) -> Result | str:
    """A side's result, or the words that stand in its place."""
    try:
        return run(side)
    except subprocess.TimeoutExpired as error:
        return f"stopped at {error.timeout:.0f} s"
    except subprocess.CalledProcessError as error:
        print((side.folder / "log.txt").read_text()[-2000:], file=sys.stderr)
        return f"exit code {error.returncode}"


def print_row(label: str, old: Result | str, new: Result | str) -> bool:
    """Print a row of the table, and say whether the working tree finished and agrees."""
    times, peaks, ratio, checks = [], [], "", []
    for each in (old, new):
        times.append(each if isinstance(each, str) else f"{each.seconds:.3g} s")
        peaks.append("" if isinstance(each, str) else f"{each.cost.peak_gb:.2f} GB")
    if isinstance(old, Result) and isinstance(new, Result):
        ratio, checks = f"{old.seconds / new.seconds:.1f}", [*agreement(old.figures, new.figures)]
    cells = label, *times, ratio, *peaks, "; ".join(text for text, _ in checks)
    print(f"| {' | '.join(cells)} |", flush=True)
    return isinstance(new, Result) and all(agrees for _, agrees in checks)


def arguments() -> argparse.Namespace:
    def file(name: str) -> Path:
        return Path(name).resolve(strict=True)

    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--release", required=True, metavar="COMMIT", help="The commit to compare with.")
    add("--rows", nargs="+", choices=ROWS, default=ROWS, help="idle repeats study and backfill.")
    files = {"nargs": "+", "type": file, "default": [], "metavar": "FILE"}
    add("--quiet", **files, help="Quiet days. The library's rows use the first.")
    add("--spill", **files, help="Days of spill, with many prices at or below zero.")
    add("--dispatch", **files, help="Days with 288 cases.")
    add("--study", type=file, metavar="FILE.toml")
    add("--study-data", **files, help="The inputs that the study needs.")
    sizes = {
        "--intervals": (47, "Quiet intervals to clear"),
        "--scenarios": (6, "Quiet scenarios to simulate"),
        "--surfaces": (3, "Quiet surfaces"),
        "--days": (5, "Quiet days to backfill"),
        "--spill-intervals": (3, "Intervals to clear in each spill day"),
        "--spill-scenarios": (1, "Scenarios to simulate, and surfaces, in each spill day"),
        "--spill-days": (0, "Spill days to backfill"),
        "--spill-limit": (30, "Seconds after which a side's spill row is stopped, for each day"),
    }
    for name, (default, text) in sizes.items():
        add(name, type=int, default=default, metavar="N", help=f"{text}. Default: {default}.")
    given = parser.parse_args()
    if given.study and not given.study_data:
        parser.error("--study needs --study-data")
    return given


def main(given: argparse.Namespace, scratch: Path) -> bool:
    site = installed(given.release, scratch)
    old = Side(scratch / "old", {**os.environ, "PYTHONPATH": str(site)})
    new = Side(scratch / "new", dict(os.environ))
    old.folder.mkdir()
    new.folder.mkdir()
    if sample := (given.quiet or given.study_data or given.dispatch)[:1]:
        new.library("search", 1, sample)
    print(f"| Work | {given.release} | Now | Ratio | Its peak memory | Now | Results that agree |")
    print("|---" * 7 + "|", flush=True)
    rows = [print_row(label, attempt(run, old), attempt(run, new)) for label, run in trials(given)]
    return all(rows)


if __name__ == "__main__":
    with TemporaryDirectory() as temporary:
        sys.exit(not main(arguments(), Path(temporary)))
