"""Check that Gurobi's licence allows a study, and note when it is only for evaluation."""

from collections.abc import Iterable, Sequence

from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.licence import borrowed_licence
from offerstack.solver.select import EVALUATION_NOTE, SolverName
from offerstack.store import Store
from offerstack.store.inputs import StoredInterval, load_cases


def require_licence(store: Store, intervals: Sequence[StoredInterval], solver: SolverName) -> None:
    """If Gurobi is demanded, check that its licence is large enough for the first interval.

    This runs before the study replaces any stored result.
    """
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
