"""The one place that opens a solver."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

from offerstack.common.errors import SolverError
from offerstack.solver.highs import open_highs
from offerstack.solver.program import Floats, Program, Solution
from offerstack.solver.session import Session, Settings

SolverName = Literal["auto", "gurobi", "highs"]

EVALUATION_NOTE = (
    "note: Gurobi ran on its evaluation licence, which is not for production use. "
    "Install a licence or use --solver highs."
)


def open_session(
    program: Program, solver: SolverName = "auto", settings: Settings | None = None
) -> Session:
    """Load a program. `auto` takes Gurobi for as long as its licence covers it, else HiGHS."""
    if solver not in ("auto", "gurobi", "highs"):
        raise SolverError(f"unknown solver {solver!r}: choose auto, gurobi or highs")
    settings = settings or Settings()
    if solver == "highs":
        return open_highs(program, settings)
    from offerstack.solver.fallback import open_either
    from offerstack.solver.gurobi import GurobiSession

    return open_either(program, settings) if solver == "auto" else GurobiSession(program, settings)


def fallback_note(solver: SolverName | None) -> str | None:
    """What to tell the user if this thread has asked Gurobi for a seat, and got none or lost it."""
    if solver == "highs":
        return None
    from offerstack.solver.licence import held_licence

    held = held_licence()
    return held.fallback_note if held else None


def with_fallback_note(job: Callable[[], Any], solver: SolverName | None) -> tuple[Any, str | None]:
    """Do a job on a worker, and return its result with that worker's `fallback_note`."""
    return job(), fallback_note(solver)


def distinct_notes(notes: Iterable[str | None]) -> tuple[str, ...]:
    """One note of each kind, ignoring the cause in brackets, which workers can word differently."""
    return tuple({note.partition(" (")[0]: note for note in sorted(filter(None, notes))}.values())


def solve(
    program: Program,
    solver: SolverName = "auto",
    settings: Settings | None = None,
    start: Floats | None = None,
) -> Solution:
    return open_session(program, solver, settings).solve(start)
