"""What Gurobi's licence means for a study."""

from collections.abc import Iterable, Sequence

from offerstack.market.draft import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.gurobi import licence
from offerstack.solver.select import EVALUATION_NOTE, SolverName, open_session
from offerstack.store import Store
from offerstack.store.inputs import StoredInterval, load_cases


def require_licence(store: Store, intervals: Sequence[StoredInterval], solver: SolverName) -> None:
    """Refuse a market that Gurobi could not even clear, before any stored result is replaced."""
    if solver == "gurobi":
        for case in load_cases(store, intervals[:1]):
            inputs = Inputs(case, "full")
            open_session(build_market(inputs, given_load(inputs)).program, solver)


def licence_notes(solvers: Iterable[str | None]) -> list[str]:
    is_used = any("gurobi" in (solver or "") for solver in solvers)
    return [EVALUATION_NOTE] if is_used and licence().is_evaluation else []
