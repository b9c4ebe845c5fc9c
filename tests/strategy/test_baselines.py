from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.one_bus import one_bus
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.fitting import fit_tranches
from offerstack.strategy.parties import Consumer, Generator, Limits
from offerstack.strategy.simulation import simulate


def steps(*pairs):
    return [{"quantity_mw": mw, "price": price} for mw, price in pairs]


def plant(cost, size=100, limits=None, **more):
    unit = {"offer": "ours", "node": "works", "capacity_mw": size, "marginal_cost": cost, **more}
    return Generator(plants=[unit]).participant(limits)


def site(utility, size=100, limits=None, **more):
    sites = [{"node": "works", "max_load_mw": size, **more}]
    return Consumer(sites=sites, utility=utility).participant(limits)


def submitted(participant):
    return [
        list(zip(stack.widths, stack.prices(axis), strict=True))
        for axis, stack in zip(participant.axes, price_taker(participant), strict=True)
    ]


@pytest.mark.parametrize(
    ("participant", "expected"),
    [
        (plant(40.001, max_reserve_mw=20), [[(100, 40.01)], [(20, 0)]]),
        (plant(0.07), [[(100, 0.07)]]),
        (plant(steps((30, -5), (30, -2), (90, 8))), [[(60, 0), (40, 8)]]),
        # $600 over the first 60 MW gives the lowest average cost.
        (plant(steps((60, 20), (40, 50)), running_cost_per_hour=600), [[(60, 30), (40, 50)]]),
        (plant(steps((60, 20), (40, 50)), running_cost_per_hour=3000), [[(100, 62)]]),
        (plant(steps((50, 60), (50, 20))), [[(100, 40)]]),
        (
            plant(steps((30, 10), (10, 14), (60, 90)), limits=Limits(offer_tranches=2)),
            [[(40, 11), (60, 90)]],
        ),
        (site(99.999), [[(100, 99.99)]]),
        (
            site(steps((20, 900), (30, 400), (70, 80)), firm_load_mw=30, max_reserve_mw=10),
            [[(30, 1e6), (20, 400), (50, 80)], [(10, 0)]],
        ),
        (site(400, firm_load_mw=100), [[(100, 1e6)]]),
        (site(400, firm_load_mw=30, limits=Limits(bid_tranches=1)), [[(30, 1e6)]]),
    ],
)
def test_a_price_taker_submits_its_true_value(participant, expected):
    assert submitted(participant) == expected


PAIRS = st.lists(st.tuples(st.floats(0.5, 50), st.floats(-50, 500)), min_size=1, max_size=9)


@given(PAIRS, st.integers(1, 5), st.floats(0, 1), st.floats(0, 2000))
def test_true_stacks_are_fit_to_submit(pairs, most, firm_share, running):
    size, limits = sum(mw for mw, _ in pairs), Limits(offer_tranches=most, bid_tranches=most)
    falling = steps(*sorted(pairs, key=lambda pair: -pair[1]))
    for party in (
        plant(steps(*pairs), size, limits, running_cost_per_hour=running),
        site(falling, size, limits, firm_load_mw=firm_share * size),
    ):
        assert price_taker(party)[0].faults(party.axes[0]) == []


@pytest.mark.parametrize("price", [10, 29, 31, 49, 51])
def test_nothing_beats_true_cost_when_the_price_cannot_be_moved(price):
    party = plant(steps((60, 20), (40, 50)), running_cost_per_hour=600)
    outcome = simulate(one_bus(500, [(1000, price)]), party, price_taker(party))
    assert outcome.profit == pytest.approx(max(0, 60 * price - 1800, 100 * price - 3800))


@given(st.lists(st.tuples(st.integers(0, 6000), st.integers(1, 40)), min_size=6, max_size=11))
def test_the_fit_is_the_best_of_all_splits(pairs):
    prices, widths = np.array(sorted(pairs), float).T
    by_mw = np.repeat(prices, widths.astype(int))
    best = min(
        sum(run.var() * len(run) for run in np.split(by_mw, cuts))
        for cuts in combinations(widths.cumsum()[:-1].astype(int), 4)
    )
    fitted, sizes = fit_tranches(prices, widths, 5)
    assert len(fitted) <= 5
    assert ((np.repeat(fitted, sizes.astype(int)) - by_mw) ** 2).sum() == pytest.approx(best)
