"""Markets in which a careless bound would fall below what some stacks earn."""

from dataclasses import replace

import numpy as np
import pytest

from helpers.markets import bid, edit, grid, line, unit
from helpers.participants import check_against_engine, random_consumer, random_scenarios, simulated
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.parties import Consumer, Generator
from offerstack.strategy.surfaces import optimise, policies, recovery

OPTIONS = Options(solver="highs")


def plant(name, node, cost):
    return {"offer": name, "node": node, "capacity_mw": 100, "marginal_cost": cost}


def load(most, **site):
    return Consumer(utility=100, sites=[{"node": "A", "max_load_mw": most, **site}]).participant()


def test_a_plant_held_at_its_ramp_floor_stays_within_the_bound():
    case = grid({"A": 400, "B": 0, "C": 0}, line("A", "B"), line("B", "C"))
    case = unit(case, "rivals", "A", (50, 900))
    case = unit(case, "dear", "A", (500, 100), initial_mw=100, ramp_down_mw_per_hour=40)
    plants = [plant("dear", "A", 500), plant("b", "B", 10), plant("c", "C", 10)]
    participant = Generator(plants=plants).participant()
    plan = optimise(participant, [Scenario(case)], OPTIONS)
    assert plan.objective == pytest.approx(2 * 100 * 40 - 80 * 450, abs=1)
    assert plan.objective <= plan.bound < np.inf


@pytest.mark.parametrize(("node", "price"), [("B", 45), ("dead", 50)])
def test_a_contract_on_an_idle_spur_or_a_dead_node_settles_at_the_published_price(node, price):
    spur = line("A", "B", 100, resistance_pu=0.1, loss_segments=1)
    case = grid({"A": 300, "B": 0, "dead": 0}, spur, parts={"dead": 0})
    case = edit(unit(case, "rivals", "A", (50, 900)), "nodes", dead={"transfer_node": "A"})
    case = case.replace(rules=[{"price_transfer": "island"}])
    contract = {"node": node, "quantity_mw": 100, "price": 60}
    participant = Generator(plants=[plant("ours", "A", 10)], contracts=[contract]).participant()
    plan = optimise(participant, [Scenario(case)], OPTIONS)
    earned = simulated(participant, [Scenario(case)], plan.stacks, physics="full")
    assert earned == pytest.approx(100 * 40 + 100 * (60 - price), abs=0.01)
    assert (plan.objective, plan.bound) == pytest.approx((earned, earned), abs=0.01)


@pytest.mark.parametrize("most", [40, 80])
def test_the_bound_takes_in_a_price_step_right_at_the_firm_load(most):
    case = unit(grid({"A": 0}), "rivals", "A", (50, 40), (900, 100))
    plan = optimise(load(most, firm_load_mw=40), [Scenario(case)], OPTIONS)
    assert plan.bound == pytest.approx(40 * (100 - 50), abs=0.01)


def test_a_tolerance_below_the_solver_s_noise_changes_nothing():
    participant, scenarios = random_consumer(2), random_scenarios(2, 2)
    usual = optimise(participant, scenarios, OPTIONS)
    fine = optimise(participant, scenarios, replace(OPTIONS, surface_tolerance=1e-14))
    assert (fine.objective, fine.bound) == pytest.approx((usual.objective, usual.bound), abs=0.01)


def with_discrete_bids():
    case = unit(grid({"A": 0, "B": 0}, line("A", "B")), "rivals", "A", (20, 100), (90, 200))
    for number, (price, mw) in enumerate([(50, 7.3), (55, 16.1), (61, 33.7)]):
        case = bid(case, f"mill {number}", "B", (price, mw), is_discrete=True)
    return case


def test_a_surface_finds_every_set_of_discrete_bids():
    surface = check_against_engine(with_discrete_bids(), load(120), {"energy": (0, 120)}, 20, 0.01)
    assert surface.is_proven
    assert surface.regime.max() + 1 == 2**3


def test_too_many_regimes_leave_stacks_and_a_looser_bound(monkeypatch):
    """The lowest price at any load is $20, so 120 MW could earn at most 120 x (100 - 20)."""
    monkeypatch.setattr(recovery, "_MAX_REGIMES", 4)
    plan = optimise(load(120), [Scenario(with_discrete_bids())], OPTIONS)
    assert (plan.bound, plan.status) == (pytest.approx(9600), "feasible")
    assert "not proved" in plan.message


def test_a_bound_below_the_objective_is_set_aside(monkeypatch):
    monkeypatch.setattr(policies.StackSearch, "_bound", lambda *_: (0.0, ""))
    plan = optimise(load(120), [Scenario(with_discrete_bids())], OPTIONS)
    assert (plan.bound, plan.status) == (np.inf, "feasible")
