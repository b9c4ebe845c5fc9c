from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull

from helpers.backfills import store_of, write_generated
from helpers.studies import EXAMPLES
from offerstack import run_study
from offerstack.common.errors import InputError, SolverError
from offerstack.overhang import Problem, reprice, respond
from offerstack.overhang.facets import Knapsack
from offerstack.overhang.pricing import MAX_OPEN_TRANCHES
from offerstack.studies.export import stacks_csv

EXAMPLE = EXAMPLES / "overhang_pricing.toml"


def priced(tranches, required_mw, epsilon=0):
    rows = [
        {"offer": f"o{k:02}", "reserve_type": kind, "price": price, "available_mw": mw}
        for k, (kind, price, mw) in enumerate(tranches)
    ]
    problem = Problem(rows, required_mw)
    response = respond(problem, [epsilon], "highs")[-1]
    return response, reprice(problem, response) if response.status == "optimal" else None


def test_a_worked_example():
    # 10 MW of the $3 load would overhang, so it goes off and the $5 unit gives the last 10 MW.
    _, prices = priced([("IL", 1, 30), ("IL", 3, 20), ("PLSR", 5, 50)], 40)
    assert (prices.clearing_price, prices.payments_per_hour) == (3, 20)
    assert (prices.least_payment_price, prices.least_payments_per_hour) == (3, 20)
    # The facet y <= 0 is 1/20 of the requirement, and has a dual of -40: 5 - 40/20 = 3.
    assert (prices.hull_price, prices.integer_dual_price, prices.facets) == (5, 3, 1)


@given(st.integers(0, 10**6), st.sampled_from([0, 3]))
def test_prices_against_a_scan_and_the_papers_theorem(seed, epsilon):
    random = np.random.default_rng(seed)
    kinds = ["IL"] * 6 + ["PLSR"] * 3
    stack = list(
        zip(kinds, random.uniform(0, 9, 9).round(2), random.uniform(3, 20, 9), strict=True)
    )
    response, prices = priced(stack, random.uniform(10, 50), epsilon)
    assume(prices)
    price, size, mw = response.tranches.select("price", "available_mw", "response_mw").to_numpy().T
    scan = np.arange(0, 901)[:, None] / 100
    paid = np.maximum(price - scan, 0) @ mw + np.maximum(scan - price, 0) @ (size - mw)
    assert prices.payments_per_hour == pytest.approx(response.payments_per_hour, abs=1e-6)
    assert prices.least_payments_per_hour == pytest.approx(paid.min(), abs=1e-6)
    assert prices.integer_dual_price is not None
    if epsilon == 0:
        assert prices.least_payment_price == prices.clearing_price


@given(st.integers(0, 10**6))
def test_separation_gives_facets_and_misses_none(seed):
    random = np.random.default_rng(seed)
    weights = random.uniform(1, 10, 6)
    knapsack = Knapsack(weights, 0, random.uniform(10, 0.8 * max(weights.sum(), 13)))
    points = np.array([y for y in product((0, 1), repeat=6) if weights @ y <= knapsack.most])
    sides = ConvexHull(points).equations
    for y in random.uniform(0, 1, (5, 6)):
        cut = knapsack.separate(y)
        assert (cut is None) == (sides[:, :-1] @ y + sides[:, -1] < 1e-7).all()
        if cut:
            slack = cut[1] - points @ cut[0]
            tight = points[slack < 1e-7]
            assert slack.min() > -1e-7
            assert np.linalg.matrix_rank(tight - tight[0]) == 5


def test_too_many_open_tranches_leave_only_the_integer_dual_out():
    count = MAX_OPEN_TRANCHES + 1
    _, prices = priced([*[("IL", 1, 2)] * count, ("PLSR", 5, 50)], 11)
    assert (prices.open_tranches, prices.integer_dual_price) == (count, None)
    assert prices.least_payment_price == 1


@pytest.mark.slow
def test_the_example_runs_once_and_follows_its_file(tmp_path):
    store = store_of(tmp_path / "store.duckdb", write_generated(tmp_path / "market", range(35, 39)))
    assert run_study(EXAMPLE, store.path).is_complete
    prices = store.query("FROM results.overhang_prices ORDER BY ALL")
    removed = prices.filter(pl.col("payments_per_hour") > 0, epsilon_mw=0)
    assert (prices.height, removed.is_empty()) == (32, False)
    assert removed["least_payment_price"].to_list() == removed["clearing_price"].to_list()

    run_study(EXAMPLE, store.path)
    assert store.query("FROM results.overhang_prices ORDER BY ALL").equals(prices)
    shorter = tmp_path / "shorter.toml"
    shorter.write_text(EXAMPLE.read_text().replace("35, 36, 37, 38", "35"))
    run_study(shorter, store.path)
    assert store.query("FROM results.overhang_prices ORDER BY ALL").equals(prices.head(8))
    other = EXAMPLE.with_stem("interruptible").read_text()
    shorter.write_text(other.replace('name = "interruptible"', 'name = "overhang_pricing"'))
    with pytest.raises(InputError, match="stored study of the kind overhang_pricing"):
        run_study(shorter, store.path)
    assert store.query("FROM results.overhang_prices").height == 8
    run_study(shorter, store.path, force=True)
    assert store.query("FROM results.overhang_prices").is_empty()
    with pytest.raises(InputError, match="has no stacks"):
        stacks_csv(store, "overhang_pricing")


def test_a_price_that_could_not_be_found_says_why(tmp_path, monkeypatch):
    def refuse(*_):
        raise SolverError("the hull was not reached")

    monkeypatch.setattr("offerstack.studies.overhang_pricing.reprice", refuse)
    store = store_of(tmp_path / "store.duckdb", write_generated(tmp_path / "market", [35]))
    assert not run_study(EXAMPLE, store.path, solver="highs").is_complete
    found = store.query("SELECT DISTINCT status, message FROM results.overhang_prices")
    assert ("failed", "the hull was not reached") in found.rows()
