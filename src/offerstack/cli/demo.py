"""`offerstack demo`."""

import sys
from dataclasses import replace
from pathlib import Path
from shutil import which
from tempfile import TemporaryDirectory

import typer

from offerstack.cli.options import (
    DEFAULT_DB,
    Dask,
    Db,
    Solver,
    SolverOption,
    Verbose,
    Workers,
    quoted,
)
from offerstack.cli.starting import prefect_started
from offerstack.store import Store

#: Where the demo goes when the default store has the user's own data.
SPARE_DB = Path("offerstack-demo.duckdb")
_EPSILONS = (0.0, 10.0)
_STUDY = Path(__file__).parent / "demo.toml"
_BACKTEST = Path(__file__).parent / "demo-backtest.toml"
#: The days that the back-test trains on and trades, and its one trading period of each.
_HISTORY_DAYS, _HISTORY_PERIOD = 70, 24


def demo(
    context: typer.Context,
    db: Db = DEFAULT_DB,
    workers: Workers = None,
    solver: SolverOption = Solver.AUTO,
    dask: Dask = None,
    verbose: Verbose = False,
) -> None:
    """Run the whole pipeline, offline, on a generated two-island market.

    Unless you name it with --db, a store that holds other data is left alone.
    """
    import polars as pl

    from offerstack.report.writing import write_report
    from offerstack.sources.case_folder import write_case_folder
    from offerstack.sources.generated import FIRST_DAY, generate_history, generate_market

    source = context.get_parameter_source("db")
    if not (source and source.name == "COMMANDLINE") and _holds_other_data(db):
        typer.echo(f"note: {db} holds other data, so the demo uses {SPARE_DB}", err=True)
        db = SPARE_DB
    path = Store.open(db).path
    with (
        TemporaryDirectory(prefix="offerstack-demo-") as folder,
        prefect_started("backfill", verbose, validates=True, dask=dask),
    ):
        from offerstack.flows.backfill import backfill
        from offerstack.flows.study import study

        history, market = generate_history(_HISTORY_DAYS, _HISTORY_PERIOD), generate_market()
        write_case_folder(
            {name: pl.concat([history[name], market[name]]) for name in market}, folder
        )
        replayed = backfill(
            path,
            (Path(folder),),
            first=FIRST_DAY,
            epsilons=_EPSILONS,
            workers=workers,
            solver=solver.value,
            dask=dask,
        )
        typer.echo(replayed, err=True)
        studies = [
            study(path, file, workers=workers, solver=solver.value, dask=dask)
            for file in (_STUDY, _BACKTEST)
        ]
    said = str(replayed)
    for studied in studies:
        new_notes = tuple(note for note in studied.notes if note not in said)
        typer.echo(f"\n{replace(studied, notes=new_notes)}", err=True)
        said += str(studied)
    program, store = quoted(_program()), quoted(str(db))
    typer.echo(
        "\nNext:\n"
        f'  {program} sql "from results.overhang_summary" --db {store}\n'
        f'  {program} sql "from results.policy_summary" --db {store}\n'
        f'  {program} sql "from results.backtest_summary" --db {store}\n'
        f"  {program} study list --db {store}\n"
        f"  {program} study export demo --db {store}\n"
        f"  {program} status --db {store}",
        err=True,
    )
    typer.echo(f"\nOpen the report in a browser:\n  {write_report(Store(path))}", err=True)
    if not (replayed.is_complete and all(studied.is_complete for studied in studies)):
        raise typer.Exit(1)


def _holds_other_data(db: Path) -> bool:
    from offerstack.sources.generated import ORIGIN

    if not db.expanduser().exists():
        return False
    others = "FROM market.intervals WHERE origin != ? LIMIT 1"
    return not Store(db).query(others, [ORIGIN]).is_empty()


def _program() -> str:
    """The command to show in hints: its full path if, as under `make demo`, it is not on PATH."""
    called = Path(sys.argv[0])
    return str(called) if called.stem == "offerstack" and not which("offerstack") else "offerstack"
