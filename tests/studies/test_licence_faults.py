"""Studies during which Gurobi loses its licence, or takes Ctrl-C."""

import pytest
from gurobipy import GRB

from helpers.licences import Faults
from helpers.studies import write_study
from offerstack import run_study
from offerstack.common.errors import LicenceError

WHAT_IF = """
name = "more"
what_if.intervals = { trading_periods = [1, 2] }
what_if.variants = [{ name = "north", demand = [{ island = "NI", factor = 2 }] }]
"""
FAILED = """
    SELECT status FROM results.policies WHERE status = 'failed'
    UNION ALL SELECT status FROM results.simulations WHERE status = 'failed'
    UNION ALL SELECT status FROM results.whatif_outcomes WHERE status = 'failed'
"""


@pytest.fixture(params=["policy", "what_if"])
def study(request, tmp_path):
    path = write_study(tmp_path)
    if request.param == "what_if":
        path.write_text(WHAT_IF)
    return path


@pytest.mark.slow
def test_auto_finishes_on_highs_and_says_so_once(own_store, study, monkeypatch):
    Faults(monkeypatch, solves_left=2)
    summary = run_study(study, own_store.path, solver="auto")
    assert summary.is_complete
    assert str(summary).count("lost its licence") == 1


@pytest.mark.parametrize(
    ("errno", "stop"), [(GRB.Error.NETWORK, LicenceError), (None, KeyboardInterrupt)]
)
def test_a_run_that_is_stopped_stores_no_failure(own_store, study, monkeypatch, errno, stop):
    Faults(monkeypatch, 0, errno)
    with pytest.raises(stop):
        run_study(study, own_store.path, solver="gurobi")
    assert own_store.query(FAILED).is_empty()
