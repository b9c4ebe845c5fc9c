"""The one place that opens a solver."""

from typing import Literal

from offerstack.errors import SolverError
from offerstack.solver.highs import HighsSession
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
    """Load a program. `auto` takes Gurobi if its licence covers the program, else HiGHS."""
    if solver not in ("auto", "gurobi", "highs"):
        raise SolverError(f"unknown solver {solver!r}: choose auto, gurobi or highs")
    settings = settings or Settings()
    if solver != "highs":
        from offerstack.solver import gurobi

        if solver == "gurobi" or not gurobi.licence().refusal(program):
            return gurobi.GurobiSession(program, settings)
    return HighsSession(program, settings)


def fallback_note(solver: SolverName | None) -> str | None:
    """What to tell the user if this thread has asked Gurobi for a seat, and got none."""
    if solver == "highs":
        return None
    from offerstack.solver.gurobi import start_problem

    problem = start_problem()
    return problem and f"note: Gurobi could not start on a worker ({problem}), so it used HiGHS."


def solve(
    program: Program,
    solver: SolverName = "auto",
    settings: Settings | None = None,
    start: Floats | None = None,
) -> Solution:
    return open_session(program, solver, settings).solve(start)
