"""`offerstack study`."""

import sys
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import (
    DEFAULT_DB,
    READER_WAIT_SECONDS,
    Dask,
    Db,
    Solver,
    Verbose,
    Workers,
    parse_date,
    quoted,
)
from offerstack.cli.starting import prefect_started
from offerstack.cli.tables import readable, screen_width
from offerstack.common.errors import InputError
from offerstack.common.importing import without_collecting
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.store.older import in_current_format

app = typer.Typer(
    help="Write a study file, run it, list the studies, or export their stacks.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command(short_help="Write a study file for a unit or a load.")
def new(
    words: Annotated[
        list[str],
        typer.Argument(
            metavar="OFFER|NODE",
            help="A unit's offer, as \"BEN2202 BEN0\", a load's node, as TWI2201, or a place.",
        ),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Default: a file here that is named for the study. Its text is printed too.",
        ),
    ] = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Write a commented study file for a unit or a load, from its stored history."""
    from offerstack.studies.drafts.study_file import new_study

    store = in_current_format(Store(db, READER_WAIT_SECONDS))
    with store.kept_open():
        study, text = new_study(store, " ".join(words), output.stem if output else None)
    path = output.expanduser() if output else Path(f"{study}.toml")
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: name a file in a folder that exists")
    if path.exists() and path.stat().st_size and path.read_bytes() != text.encode():
        raise InputError(f"{path}: already exists. Name another file with --output")
    path.write_bytes(text.encode())
    if not output:
        typer.echo(text, nl=False)
    option = "" if db == DEFAULT_DB else f" --db {quoted(str(db))}"
    typer.echo(
        f"\nWrote {path}. Replace the figures marked GUESS, and then:\n"
        f"  offerstack study run {quoted(str(path))}{option}",
        err=True,
    )


@app.command(short_help="Run a study file.")
def run(
    path: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The study file.")],
    force: Annotated[bool, typer.Option("--force", help="Do finished work again.")] = False,
    db: Db = DEFAULT_DB,
    workers: Workers = None,
    solver: Annotated[
        Solver | None, typer.Option(help="Overrides the file's solver, which defaults to auto.")
    ] = None,
    dask: Dask = None,
    verbose: Verbose = False,
) -> None:
    """Run a study, a back-test or a what-if on the stored history, skipping what is done.

    `offerstack study new` writes a first file. The results go into the store.
    """
    if not path.expanduser().exists() and Path(f"{path}.toml").expanduser().is_file():
        raise InputError(f"{path}: no such file. Did you mean {path}.toml?")
    with without_collecting():
        from offerstack.solver.select import SolverName
        from offerstack.studies.running import check_study, in_this_process, work_through

    name: SolverName | None = None if solver is None else solver.value
    file, store, work = check_study(path, db, name)
    with store.kept_open():
        needs_workers = force or work.needs_workers(file.settings.name)
    if needs_workers:
        modules = file.settings.WORKER_MODULES or (type(file.settings).__module__,)
        with prefect_started("study", verbose, dask=dask, workers=workers, worker_modules=modules):
            from offerstack.flows.study import study as flow

            summary = flow(store.path, path, force, workers, name, dask)
    else:
        summary = work_through(file, store, work, in_this_process, force, name)
    typer.echo(summary, err=True)
    if not summary.is_complete:
        raise typer.Exit(1)


@app.command("list", short_help="List the studies in the store.")
def list_studies(db: Db = DEFAULT_DB) -> None:
    """List the store's studies, the latest first, and how each one's last run ended."""
    store = in_current_format(Store(db, READER_WAIT_SECONDS))
    with store.read() as connection:
        if not connection.execute("FROM meta.studies").fetchall():
            advice = "`offerstack study new OFFER|NODE` writes a file to run"
            typer.echo(f"{store.path} has no studies. {advice}.", err=True)
            return
        text = readable(connection.sql(scripts("studies")["list"]), screen_width())
    typer.echo(text)


class Format(StrEnum):
    STACKS = "stacks"
    OFFERS = "offers"
    BIDS = "bids"


_PLANTS = "OFFER=N is for one plant, and can be repeated."


@app.command()
def export(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="Its name, as in `offerstack study list`.")
    ],
    policy: Annotated[
        str | None, typer.Option(metavar="ID", help="One policy, such as stochastic-n48-r1.")
    ] = None,
    db: Db = DEFAULT_DB,
    form: Annotated[
        Format,
        typer.Option(
            "--format",
            help="offers and bids have the columns of the Authority's files, and take the options "
            "below. Unless the study is a back-test, they need --policy and --from.",
        ),
    ] = Format.STACKS,
    first: Annotated[
        date | None,
        typer.Option("--from", parser=parse_date, metavar="DATE", help="First trading day."),
    ] = None,
    last: Annotated[
        date | None,
        typer.Option("--to", parser=parse_date, metavar="DATE", help="Last day. Default: --from."),
    ] = None,
    periods: Annotated[
        str | None, typer.Option(metavar="LIST", help="Trading periods, as 15-20,36. Default: all.")
    ] = None,
    trader: Annotated[
        str | None, typer.Option(metavar="CODE", help="Participant code. Default: as recorded.")
    ] = None,
    ramp_up: Annotated[
        list[str] | None, typer.Option(metavar="N", help=f"MW/h. Default: as recorded. {_PLANTS}")
    ] = None,
    ramp_down: Annotated[list[str] | None, typer.Option(metavar="N", help="As --ramp-up.")] = None,
    reserve_percent: Annotated[
        list[str] | None,
        typer.Option(
            metavar="N",
            help="Most spinning reserve, as a percentage of generation. Default: the study's, or "
            f"as recorded. {_PLANTS}",
        ),
    ] = None,
    firm_price: Annotated[
        float | None, typer.Option(metavar="PRICE", help="$/MWh for firm load. Default: 20000.")
    ] = None,
    rest_at_cap: Annotated[
        bool,
        typer.Option(
            "--rest-at-cap", help="Offer the capacity that a stack leaves out, at the cap."
        ),
    ] = False,
    day: Annotated[
        date | None,
        typer.Option(
            "--date",
            parser=parse_date,
            metavar="DATE",
            help="One trading day. A back-test's default is the day after the last that it trades.",
        ),
    ] = None,
    forecast: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For a back-test: your forecast of demand and wind."),
    ] = None,
    charge: Annotated[
        float | None,
        typer.Option(metavar="MWH", help="A battery's charge at the start of each half hour."),
    ] = None,
    remaining: Annotated[
        float | None,
        typer.Option(metavar="MWH", help="The same for what remains of a daily total."),
    ] = None,
) -> None:
    """Write a study's stacks to standard output as CSV."""
    from offerstack.studies.backtest.export import StoredBacktest
    from offerstack.studies.coupled.export import with_state
    from offerstack.studies.drafts.drafting import Draft, draft
    from offerstack.studies.drafts.request import FIRM_PRICE, Request
    from offerstack.studies.export import stacks_csv, stored_tranches

    def request(first: date) -> Request:
        return Request(
            "bids" if form is Format.BIDS else "offers",
            first,
            last or first,
            periods,
            trader,
            ramp_up or (),
            ramp_down or (),
            reserve_percent or (),
            FIRM_PRICE if firm_price is None else firm_price,
            rest_at_cap,
        )

    if day and (first or last):
        raise InputError("give --date, or --from and --to, not both")
    store, first = in_current_format(Store(db, READER_WAIT_SECONDS)), first or day
    of_drafts = (trader, ramp_up, ramp_down, reserve_percent, firm_price, rest_at_cap or None)
    if backtest := with_state(StoredBacktest.named(store, study), charge, remaining):
        if form is Format.STACKS and any(option is not None for option in of_drafts):
            raise InputError(
                "--trader and the options for plants and prices need --format offers or bids"
            )
        write = backtest.stacks_csv if form is Format.STACKS else backtest.draft
        written = write(
            policy, request(first or backtest.next_day), forecast and forecast.expanduser()
        )
    elif forecast:
        raise InputError(
            f"--forecast is for a back-test, and {store.path} has none named {study!r}"
        )
    elif form is Format.STACKS:
        if any(option is not None for option in (first, last, periods, *of_drafts)):
            stored_tranches(store, study, None)  # A wrong name is the likelier mistake.
            raise InputError("options other than --policy and --db need --format offers or bids")
        written = Draft(stacks_csv(store, study, policy), ())
    elif policy is None or first is None:
        stored_tranches(store, study, None)
        raise InputError(f"--format {form} needs --policy and --from")
    else:
        written = draft(store, study, policy, request(first))
    for note in written.notes:
        typer.echo(f"note: {note}.", err=True)
    sys.stdout.buffer.write(written.csv.encode())
    sys.stdout.buffer.flush()
