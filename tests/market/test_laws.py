"""What must hold in any market, and what happens when a solve does not finish."""

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.markets import column, edit, grid, output, prices, random_market, require, unit
from offerstack.case import Case
from offerstack.common.errors import InputError, SolverError
from offerstack.market.clearing import clear, clear_batch
from offerstack.solver.highs import HighsSession
from offerstack.solver.program import Solution

seeds = st.integers(0, 10_000)
few = settings(max_examples=12)


@few
@given(seeds, st.sampled_from([(5, 200), (-50, 60)]))
def test_energy_balances_at_every_bus(seed, offered):
    case = random_market(seed, prices=offered)
    found = clear(case, solver="highs")
    net = {bus: output(found)[f"G{bus}"] - mw for bus, mw in case["demand"][:, :2].iter_rows()}
    for row in found.branch_flows.join(case["branches"], on="branch").iter_rows(named=True):
        ends, fixed = (row["from_bus"], row["to_bus"]), row["fixed_loss_mw"]
        sender, receiver = ends if row["flow_mw"] >= 0 else ends[::-1]
        net[sender] -= abs(row["flow_mw"]) + fixed / 2
        net[receiver] += abs(row["flow_mw"]) - row["loss_mw"] + fixed / 2
    assert list(net.values()) == pytest.approx([0] * 6, abs=1e-5)


@few
@given(seeds, st.sampled_from(["N1", "N3", "S2"]))
def test_an_energy_price_lies_between_the_derivatives_of_the_objective(seed, node):
    case, step = random_market(seed, has_sharing=False), 0.01
    mw = column(case["demand"], "demand_mw")[node]
    less, base, more = (
        clear(edit(case, "demand", **{node: {"demand_mw": mw + change}}), solver="highs")
        for change in (-step, 0, step)
    )
    left, right = (base.objective - less.objective) / step, (more.objective - base.objective) / step
    assert left - 1e-3 <= prices(base)[node] <= right + 1e-3


@few
@given(seeds, st.floats(1, 150))
def test_a_reserve_price_lies_between_the_derivatives_of_the_objective(seed, mw):
    case, step = random_market(seed), 0.01
    less, base, more = (
        clear(require(case, mw + change), "lossless", "highs") for change in (-step, 0, step)
    )
    left, right = (base.objective - less.objective) / step, (more.objective - base.objective) / step
    assert left - 1e-3 <= base.reserve_prices["price"][0] <= right + 1e-3


def assert_same(one, other):
    assert one.objective == pytest.approx(other.objective, abs=1e-3)
    assert prices(one) == pytest.approx(prices(other), abs=1e-3)


@few
@given(seeds)
def test_gurobi_agrees_with_highs(seed):
    case = random_market(seed)
    gurobi, highs = clear(case, solver="gurobi"), clear(case, solver="highs")
    assert (gurobi.solver, highs.solver) == ("gurobi", "highs")
    assert_same(gurobi, highs)


def test_a_warm_start_changes_nothing():
    cases = [random_market(seed, has_sharing=seed % 3 > 0) for seed in range(12)]
    for case, warm in zip(cases, clear_batch(cases, solver="highs"), strict=True):
        assert_same(warm, clear(case, solver="highs"))


@pytest.mark.parametrize("physics", ["full", "lossless"])
@pytest.mark.parametrize("case", [Case.build(), grid({"A": 0})], ids=["nothing", "one idle bus"])
def test_an_empty_market_clears_at_no_cost(case, physics, solver):
    tables = clear(case, physics, solver).tables()
    assert tables["dispatch"].select("status", "system_cost").row(0) == ("optimal", 0)
    assert tables["reserve_prices"]["cleared_mw"].to_list() == [0] * 4


def assert_no_figures(found, status):
    tables = found.tables()
    assert tables.pop("dispatch").select("status", "system_cost").row(0) == (status, None)
    assert all(frame.is_empty() for frame in tables.values())
    for name in ("node_prices", "reserve_prices", "system_cost", "offer_dispatch", "demand"):
        with pytest.raises(SolverError, match=f"2025-01-01 period 1: no result: {status}"):
            getattr(found, name)


@pytest.mark.parametrize("status", ["failed", "time_limit", "infeasible"])
def test_a_solve_that_does_not_finish_is_tried_again_with_safer_settings(monkeypatch, status):
    solve = HighsSession.solve

    def only_with_care(self, **options):
        return solve(self, **options) if self.settings.careful else Solution(status, "highs")

    case = unit(grid({"A": 5}), "G", "A", (10, 9))
    monkeypatch.setattr(HighsSession, "solve", only_with_care)
    assert prices(clear(case, solver="highs")) == {"A": 10}
    monkeypatch.setattr(HighsSession, "solve", lambda self, **_: Solution(status, "highs"))
    assert_no_figures(clear(case, solver="highs"), status)


@pytest.mark.parametrize("physics", ["full", "lossless"])
def test_a_time_limit_is_a_status(solver, physics):
    assert_no_figures(clear(random_market(0), physics, solver, time_limit_s=0), "time_limit")


def test_an_interval_that_cannot_be_solved_does_not_stop_the_batch():
    good = random_market(0)
    bad = good.replace(branches=good["branches"].with_columns(resistance_pu=pl.lit(1e30)))
    found = list(clear_batch([good, bad, good], solver="highs"))
    assert_no_figures(found[1], "failed")
    assert_same(found[0], found[2])


def test_unknown_physics_is_refused():
    with pytest.raises(InputError, match="choose full or lossless"):
        clear(Case.build(), "ideal")
