"""At negative prices the LP burns power in flows that cannot happen, which a re-solve removes."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from helpers.markets import bid, column, edit, grid, line, link, output, prices, unit
from offerstack.market import dispatch
from offerstack.market.clearing import clear
from offerstack.solver import branching

#: It loses a tenth of its flow.
LOSSY = {"capacity": 100, "resistance_pu": 0.1, "loss_segments": 1}


@pytest.fixture(params=["branching", "binaries"], autouse=True)
def route(request, monkeypatch):
    if request.param == "binaries":
        monkeypatch.setattr(branching, "BUDGET", 0)
        monkeypatch.setattr(
            dispatch, "resolve", lambda *a, **k: branching.resolve(*a, **k | {"prove": True})
        )


def paid_to_run(demand, *branches):
    return unit(grid(demand, *branches), "G", "A", (-90, 500))


def test_power_does_not_circulate_on_a_line(solver):
    found = clear(paid_to_run({"A": 0, "B": 45}, line("A", "B", **LOSSY)), solver=solver)
    assert found.branch_flows.row(0)[:3] == ("A-B", 50, 5)
    assert prices(found) == pytest.approx({"A": -90, "B": -100})


def test_as_in_vspd_the_steepest_ac_segment_takes_the_whole_flow_up_to_capacity():
    """Its loss is 15%, and that of the first segment 5%."""
    lossy = line("A", "B", **LOSSY | {"loss_segments": 2})
    assert clear(paid_to_run({"A": 0, "B": 68}, lossy)).branch_flows.row(0)[:3] == ("A-B", 80, 12)
    case = unit(paid_to_run({"A": 0, "B": 200}, lossy), "H", "B", (-10, 500))
    assert clear(case).branch_flows.row(0)[:3] == ("A-B", 100, 15)


def test_hvdc_runs_one_way_and_fills_its_segments_in_order():
    poles = link("A", "S", 100, resistance_pu=0.1, loss_segments=2)
    found = clear(paid_to_run({"A": 0, "S": 19}, *poles))
    assert column(found.branch_flows, "flow_mw") == pytest.approx({"A-S": 20, "S-A": 0})
    assert prices(found)["S"] == pytest.approx(-90 / 0.95)


def test_as_in_vspd_the_re_solve_lets_a_discrete_bid_clear_in_part():
    case = paid_to_run({"A": 0, "B": 45}, line("A", "B", **LOSSY))
    case = bid(case, "L", "A", (-50, 600), is_discrete=True)
    case = unit(case, "dear", "A", (900, 999))
    assert column(clear(case).purchases, "purchase_mw") == pytest.approx({"L": 450})


@pytest.mark.parametrize("seed", range(6))
def test_a_meshed_market_matches_the_best_of_every_choice_of_directions(seed):
    random = np.random.default_rng(seed)
    edges = [(0, 1), (1, 2), (2, 0), (2, 3), (3, 0)]
    load, offers = random.uniform(5, 40, 4), random.uniform(-100, -20, 4)
    admittance = random.uniform(1, 5, 5)
    lines = [
        line(f"B{start}", f"B{end}", susceptance_pu=-admittance[i], **LOSSY)
        for i, (start, end) in enumerate(edges)
    ]
    case = grid({f"B{i}": mw for i, mw in enumerate(load)}, *lines)
    for i, price in enumerate(offers):
        case = unit(case, f"G{i}", f"B{i}", (price, 60))

    starts, ends = (np.eye(4)[list(side)] for side in zip(*edges, strict=True))
    costs = []
    for signs in map(np.array, product((1, -1), repeat=5)):
        # Variables: generation, the size of each flow, angles.
        arriving = np.where(signs[:, None] > 0, 0.9 * ends - starts, 0.9 * starts - ends)
        balance = np.hstack([np.eye(4), arriving.T, np.zeros((4, 4))])
        law = np.hstack([np.zeros((5, 4)), np.diag(signs / admittance), ends - starts])
        found = linprog(
            np.append(offers, np.zeros(9)),
            A_eq=np.vstack([balance, law]),
            b_eq=np.append(load, np.zeros(5)),
            bounds=[(0, 60)] * 4 + [(0, 100)] * 5 + [(None, None)] * 4,
        )
        costs += [found.fun] if found.success else []
    assert clear(case, solver="highs").system_cost == pytest.approx(min(costs))


def spur(**rules):
    """I is idle at the end of a lossy spur from B. A limit of 0 makes its price invalid."""
    lines = line("A", "B", **LOSSY), line("B", "I", **LOSSY)
    return paid_to_run({"A": 0, "B": 45, "I": 0}, *lines).replace(rules=[rules])


def test_an_idle_bus_with_an_invalid_price_takes_its_neighbours():
    found = clear(spur(invalid_price_limit=0))
    assert prices(found) == pytest.approx({"A": -90, "B": -100, "I": -100})
    assert output(found) == {"G": 50}


def test_an_idle_bus_takes_the_mean_of_its_valid_neighbours():
    """Lines without susceptance carry nothing, so I has the dual of its deficit or its surplus."""
    lines = [line(*ends, **LOSSY, susceptance_pu=0.0) for ends in ("AI", "BI")]
    case = paid_to_run({"A": 0, "B": 45, "I": 0}, line("A", "B", **LOSSY), *lines)
    assert prices(clear(case))["I"] == -95


def test_prices_are_replaced_only_after_a_re_solve():
    case = edit(spur(invalid_price_limit=0), "energy_tranches", G={"price": 90})
    found = prices(clear(case))
    assert found["I"] in (pytest.approx(100 * 0.9), pytest.approx(100 / 0.9))


@pytest.mark.parametrize(("doubts", "price"), [(False, 7), (True, -100)])
def test_an_idle_bus_priced_at_its_own_offer_is_doubted_if_the_rules_say_so(doubts, price):
    lines = line("A", "B", **LOSSY), line("B", "I", **LOSSY, susceptance_pu=0.0)
    case = unit(paid_to_run({"A": 0, "B": 45, "I": 10}, *lines), "local", "I", (7, 20))
    assert prices(clear(case.replace(rules=[{"doubts_offer_prices": doubts}])))["I"] == price
