"""`offerstack explain`."""

from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import DEFAULT_DB, READER_WAIT_SECONDS, Db
from offerstack.store import Store


def explain(
    node: Annotated[
        str,
        typer.Argument(
            metavar="NODE", help="A pricing node, such as HAY2201. `offerstack find` has the codes."
        ),
    ],
    at: Annotated[
        str,
        typer.Option(
            metavar="TIME",
            help='A New Zealand time in the interval, as "2025-02-26 11:55", or "2025-02-26 TP24".',
        ),
    ],
    case: Annotated[
        str | None, typer.Option(metavar="ID", help="The case, where several cover that time.")
    ] = None,
    step: Annotated[
        float,
        typer.Option(
            metavar="MW", help="Clear again with this much more and less load. 0: do not."
        ),
    ] = 10.0,
    program: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the interval's program to this .lp or .mps file."),
    ] = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Say why a node's price was what it was: offers, losses, constraints and reserve."""
    from offerstack.explain import explaining
    from offerstack.explain.program_file import write_cleared_program
    from offerstack.explain.replaying import is_same_price
    from offerstack.solver.files import check_ending

    explaining.check_step(step)
    if program:
        check_ending(program)
    found = explaining.replay_at(Store(db, READER_WAIT_SECONDS), node, at, case)
    if program:  # First, because it is of most use for an interval that has no prices.
        write_cleared_program(found.clearing, program)
        typer.echo(f"wrote {program}", err=True)
    why = explaining.explain(found, step)
    typer.echo(why)
    if why.stored_price is not None and not is_same_price(why.price, why.stored_price):
        raise typer.Exit(1)
