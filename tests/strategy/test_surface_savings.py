"""The bound past two quantities holds whichever discrete choices the market makes."""

import numpy as np
import pytest

from helpers.participants import simulated
from offerstack.case import split_cases
from offerstack.solver.choices import Search
from offerstack.solver.program import Solution
from offerstack.sources.generated import generate_market
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.parties import Consumer
from offerstack.strategy.stacks import fixed_stacks
from offerstack.strategy.surfaces import savings
from offerstack.strategy.surfaces.savings import NoBound, Savings, ceiling

OPTIONS = Options(solver="highs")


@pytest.fixture(scope="module")
def case():
    return split_cases(generate_market(days=1))[36]


@pytest.fixture(scope="module")
def consumer(case):
    nodes = ["SMELTER", *sorted(set(case["demand"]["node"]) - {"SMELTER"})[:2]]
    sites = [{"node": node, "max_load_mw": 500} for node in nodes]
    return Consumer(utility=30, sites=sites).participant()


def test_no_quantities_earn_more_in_the_market_than_their_regime_s_bound(case, consumer):
    bounds, most = Savings(case, consumer, OPTIONS), ceiling(case, consumer, OPTIONS)
    for loads in np.random.default_rng(0).uniform(0, 200, (10, 3)):
        stacks = fixed_stacks(consumer, loads)
        profit = simulated(consumer, [Scenario(case)], stacks, physics="full")
        assert profit <= bounds.most(bounds.chosen(loads)) <= most + 1e-3 < np.inf


@pytest.mark.parametrize("seen_at", [0.0, 250.0, 500.0])
def test_regimes_that_the_sample_missed_are_not_ruled_out(case, consumer, seen_at):
    bounds = Savings(case, consumer, OPTIONS)
    chosen = set(map(bounds.chosen, np.random.default_rng(1).uniform(0, 500, (40, 3))))
    seen = bounds.chosen(np.full(3, seen_at))
    bounds.chosen = lambda _: seen
    assert len(chosen) > 2
    assert chosen <= set(bounds.possible_regimes())


def test_failed_solves_rule_nothing_out(case, consumer, monkeypatch):
    bounds = Savings(case, consumer, OPTIONS)
    possible, solve_with = bounds.possible_regimes(), Search.solve_with
    failing = {(), possible[0][:2], possible[0]}

    def flaky(search, options, *cutoff):
        if options in failing and "spent" in {b.name for b in search.session.program.row_blocks}:
            return Solution("failed", "highs")
        return solve_with(search, options, *cutoff)

    monkeypatch.setattr(Search, "solve_with", flaky)
    assert bounds.possible_regimes() == possible


def test_too_many_regimes_give_no_bound(case, consumer, monkeypatch):
    monkeypatch.setattr(savings, "_MAX_REGIMES", 1)
    with pytest.raises(NoBound, match="more than 1 regimes"):
        ceiling(case, consumer, OPTIONS)
