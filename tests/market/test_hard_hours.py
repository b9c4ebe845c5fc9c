"""Congested and spill hours get a physical dispatch and prices, with or without a proof."""

from datetime import timedelta

import numpy as np
import pytest

from helpers.markets import edit, grid, line, output, prices, unit
from helpers.real_cases import real_cases
from offerstack.market.clearing import clear, clear_batch
from offerstack.solver import branching
from offerstack.solver.tree import Tree
from offerstack.strategy.parties import Consumer
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import fixed_stacks
from offerstack.whatif.comparison import what_if
from offerstack.whatif.variants import Variant

LOSSY = {"capacity": 100, "resistance_pu": 0.1, "loss_segments": 1}


def derated(reference, branch, mw):
    [case] = real_cases(reference, "RTD_202502261155*")
    limits = {"forward_capacity_mw": mw, "reverse_capacity_mw": mw}
    return edit(case, "branches", **{branch: limits})


def assert_physical(clearing):
    assert clearing.circulation["circulating_mw"].max() < 1e-3
    made = clearing.offer_dispatch["energy_mw"].sum()
    used = clearing.node_prices["load_mw"].sum() + clearing.branch_flows["loss_mw"].sum()
    assert made == pytest.approx(used, abs=0.05)


@pytest.mark.parametrize(("branch", "mw"), [("HAM_WKM.1", 190.0), ("SFD_TMN1.1", 75.0)])
def test_a_real_derate_is_priced_within_its_limit(reference, branch, mw):
    found = clear(derated(reference, branch, mw), solver="highs")
    assert found.has_prices
    assert found.node_prices["price"].min() < 0
    assert abs(found.branch_flows.filter(branch=branch)["flow_mw"].item()) == pytest.approx(mw)
    assert_physical(found)
    assert found.binding_constraints.filter(name=branch)["shadow_price"].item() > 0


def test_the_answer_does_not_depend_on_the_time_allowed(reference):
    case = derated(reference, "BPE_MTR1.1", 24.0)
    one, other = (clear(case, solver="highs", time_limit_s=limit) for limit in (100, 1e6))
    assert (one.status, one.objective) == (other.status, other.objective)
    assert one.node_prices.equals(other.node_prices)


def test_offers_at_exactly_nothing_do_not_stall_the_search(reference):
    [case] = real_cases(reference, "RTD_202502261155*")
    found = clear(
        case.replace(energy_tranches=case["energy_tranches"].with_columns(price=0.0)),
        solver="highs",
    )
    assert found.has_prices
    assert found.node_prices["price"].abs().median() < 0.1
    assert_physical(found)


def ring():
    lines = [line(*ends, **LOSSY) for ends in ("AB", "BC", "CA")]
    return unit(grid({"A": 0, "B": 30, "C": 20}, *lines), "G", "A", (-90, 500))


def test_with_no_work_to_spare_the_answer_is_feasible_and_its_gap_holds(monkeypatch, solver):
    best = clear(ring(), solver=solver)
    monkeypatch.setattr(branching, "BUDGET", 0)
    quick = clear(ring(), solver=solver)
    assert (best.status, best.gap_per_hour) == ("optimal", 0)
    assert quick.status == "feasible"
    assert "not proved" in quick.message
    assert quick.objective - quick.gap_per_hour <= best.objective <= quick.objective + 1e-9
    assert_physical(quick)
    proved = clear(ring(), solver=solver, prove=True)
    assert proved.status == "optimal"
    assert prices(proved) == pytest.approx(prices(best))


def test_a_physical_dispatch_is_kept_when_time_runs_out(monkeypatch):
    keep = Tree.keep

    def keep_and_run_out(tree, *arguments):
        keep(tree, *arguments)
        tree.deadline = 0

    monkeypatch.setattr(Tree, "keep", keep_and_run_out)
    found = clear(ring(), solver="highs", prove=True)
    assert found.status == "feasible"
    assert "time_limit" in found.message
    assert_physical(found)


def test_any_number_of_chained_cases_can_interleave():
    """Each unit starts at its case's number of MW, and rises by 10 MW each half hour."""

    def interval(number, step):
        case = unit(grid({"A": 100}), "dear", "A", (90, 100))
        ramps = {"initial_mw": 0 if step else number, "ramp_up_mw_per_hour": 20}
        case = unit(case, "cheap", "A", (10, 100), **ramps)
        start = case.interval.interval_start + step * timedelta(minutes=30)
        case = case.replace(rules=[{"starts_from_previous": True}])
        return type(case)(
            case.interval._replace(case_id=str(number), interval_start=start), case.tables
        )

    order = [(number, step) for step in range(3) for number in range(1, 13)]
    found = clear_batch([interval(*each) for each in order], solver="highs")
    assert [output(each)["cheap"] for each in found] == [n + 10 * (s + 1) for n, s in order]


def test_what_if_and_simulation_carry_on_through_an_unproved_hour(monkeypatch):
    consumer = Consumer(utility=30, sites=[{"node": "B", "max_load_mw": 40}]).participant()
    stacks, variants = fixed_stacks(consumer, np.array([40.0])), [Variant(name="same")]
    profit = simulate(ring(), consumer, stacks).profit
    monkeypatch.setattr(branching, "BUDGET", 0)
    outcome = simulate(ring(), consumer, stacks)
    assert (outcome.status, outcome.profit) == ("feasible", pytest.approx(profit))
    for prove, status in ((False, "feasible"), (True, "optimal")):
        found = what_if(ring(), variants, prove=prove)["whatif_outcomes"]
        assert found.select("status", "system_cost_change").rows() == [(status, 0)] * 2
