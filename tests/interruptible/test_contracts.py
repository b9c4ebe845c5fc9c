import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, minimize

from helpers.studies import EXAMPLES
from offerstack import Store, run_study
from offerstack.common.errors import InputError
from offerstack.interruptible import Contracts, Customer, coordinate
from offerstack.interruptible.markets import Market

EXAMPLE = EXAMPLES / "interruptible.toml"


def random_contracts(seed, has_minimums=False):
    draw = np.random.default_rng(seed).uniform

    def customers(scale):
        return [
            {
                "name": name,
                "intercept": scale * draw(0, 1),
                "slope": scale * draw(0, 0.05) * (draw() > 0.25),
                "min_mw": draw(0, 15) * has_minimums,
                "max_mw": draw(20, 60),
            }
            for name in "abc"
        ]

    faults = [
        {"name": name, "lost_mw": draw(5, 120), "probability": draw(0, 0.3), "hours": draw(1, 4)}
        for name in "xy"
    ]
    markets = {"discount": customers(0.2), "compensation": customers(6)}
    return Contracts(price=1, hours=24, faults=faults, **markets)


def by_slsqp(contracts):
    """One quadratic program in every customer's MW, with no use of the model's structure."""
    customers = [*contracts.discount, *contracts.compensation * len(contracts.faults)]
    hours = np.repeat([contracts.hours, *(f.probability * f.hours for f in contracts.faults)], 3)
    a, b = np.array([(c.intercept, c.slope) for c in customers]).T
    cover = np.hstack([np.ones((2, 3)), np.kron(np.eye(2), np.ones(3))])
    return minimize(
        lambda q: hours @ ((a + b * q) * q),
        [c.max_mw for c in customers],
        jac=lambda q: hours * (a + 2 * b * q),
        bounds=[(0, c.max_mw) for c in customers],
        constraints=LinearConstraint(cover, [f.lost_mw for f in contracts.faults]),
        method="SLSQP",
        options={"ftol": 1e-11, "maxiter": 500},
    ).fun


@pytest.mark.parametrize("seed", range(30))
def test_coordination_matches_an_independent_optimiser(seed):
    contracts = random_contracts(seed)
    assert coordinate(contracts).total_cost == pytest.approx(by_slsqp(contracts), rel=1e-6)


@given(st.integers(0, 10**6), st.booleans())
def test_coordination_covers_each_fault_and_beats_either_market(seed, has_minimums):
    contracts = random_contracts(seed, has_minimums)
    both = coordinate(contracts)
    covered = both.discount_mw.sum() + both.compensation_mw.sum(axis=1)
    assert (covered >= np.array([fault.lost_mw for fault in contracts.faults]) - 1e-7).all()
    for scheme in ("discount", "compensation"):
        alone = coordinate(contracts, scheme)
        assert alone is None or both.total_cost <= alone.total_cost + 1e-9


def test_a_market_is_exact_where_both_bounds_bind():
    # Clipping a at its maximum and b at its minimum would leave c 15 MW, at a marginal cost of 30.
    market = Market(
        [
            Customer(name="a", intercept=0, slope=0.01, max_mw=10),
            Customer(name="b", intercept=0, slope=1, min_mw=5, max_mw=50),
            Customer(name="c", intercept=0, slope=1, max_mw=50),
        ]
    )
    assert market.award(30) == pytest.approx([10, 10, 10])
    assert market.award(1) == pytest.approx([0, 5, 0])
    assert market.award(0) == pytest.approx([0, 0, 0])


def test_the_example_gives_the_papers_findings(tmp_path):
    assert run_study(EXAMPLE, tmp_path / "new.duckdb").is_complete
    assert run_study(EXAMPLE, tmp_path / "new.duckdb").is_complete
    store = Store(tmp_path / "new.duckdb")
    schemes = store.query("FROM results.interruptible_schemes")
    cost = {row[:2]: row[2] for row in schemes.select("planned_for", "scheme", "total_cost").rows()}
    assert schemes.height == 12
    assert cost["small unit", "discount"] < cost["small unit", "compensation"]
    assert cost["station", "compensation"] < cost["station", "discount"]
    assert cost[None, "coordinated"] < min(cost[None, "discount"], cost[None, "compensation"])
    awards = store.query("FROM results.interruptible_awards WHERE planned_for IS NULL")
    paid = awards.filter(scheme="coordinated")["cost"].sum()
    assert paid == pytest.approx(cost[None, "coordinated"])

    changes = store.query("FROM results.interruptible_sensitivities ORDER BY factor")
    for parameter, sign in (("probability", 1), ("discount_slope", -1), ("compensation_slope", 1)):
        rises = changes.filter(parameter=parameter).select(
            pl.col("discount_mw").diff().over("subject")
        )
        assert (sign * rises).min().item() > -1e-6 < 1 < (sign * rises).max().item()


def test_a_fault_beyond_both_markets_is_a_status(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(EXAMPLE.read_text().replace("lost_mw = 200", "lost_mw = 900"))
    assert "too little load" in str(run_study(path, tmp_path / "new.duckdb"))
    path.write_text(EXAMPLE.read_text().replace("probability = 0.25", "probability = 25"))
    with pytest.raises(InputError, match=r"interruptible.faults\[1\].probability"):
        run_study(path, tmp_path / "new.duckdb")
