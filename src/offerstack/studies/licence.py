"""What Gurobi's licence means for a study."""

from collections.abc import Iterable, Sequence

from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.licence import borrowed_licence
from offerstack.solver.select import EVALUATION_NOTE, SolverName
from offerstack.store import Store
from offerstack.store.inputs import StoredInterval, load_cases


def require_licence(store: Store, intervals: Sequence[StoredInterval], solver: SolverName) -> None:
    """Refuse a market that Gurobi could not even clear, before any stored result is replaced."""
    if solver == "gurobi":
        for case in load_cases(store, intervals[:1]):
            inputs = Inputs(case, "full")
            with borrowed_licence() as licence:
                licence.require(build_market(inputs, given_load(inputs)).program)


def licence_notes(solvers: Iterable[str | None]) -> list[str]:
    if not any("gurobi" in (solver or "") for solver in solvers):
        return []
    with borrowed_licence() as licence:
        return [EVALUATION_NOTE] if licence.is_evaluation else []
