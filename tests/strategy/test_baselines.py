from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.limited_plant import floored, ours
from helpers.one_bus import one_bus, plant, site, steps
from offerstack.strategy.baselines import price_taker, restrain
from offerstack.strategy.fitting import fit_tranches
from offerstack.strategy.method import Options, Plan, Scenario
from offerstack.strategy.parties import Limits
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import fixed_stacks


def submitted(participant):
    return [
        list(zip(stack.prices(axis), stack.widths, strict=True))
        for axis, stack in zip(participant.axes, price_taker(participant), strict=True)
    ]


@pytest.mark.parametrize(
    ("participant", "expected"),
    [
        (plant(40.001, max_reserve_mw=20), [[(40.01, 100)], [(0, 20)]]),
        (plant(0.07), [[(0.07, 100)]]),
        (plant(steps((-5, 30), (-2, 30), (8, 90))), [[(0, 60), (8, 40)]]),
        # $600 over the first 60 MW gives the lowest average cost.
        (plant(steps((20, 60), (50, 40)), running_cost_per_hour=600), [[(30, 60), (50, 40)]]),
        (plant(steps((20, 60), (50, 40)), running_cost_per_hour=3000), [[(62, 100)]]),
        (plant(steps((60, 50), (20, 50))), [[(40, 100)]]),
        (
            plant(steps((10, 30), (14, 10), (90, 60)), limits=Limits(offer_tranches=2)),
            [[(11, 40), (90, 60)]],
        ),
        (site(99.999), [[(99.99, 100)]]),
        (
            site(steps((900, 20), (400, 30), (80, 70)), firm_load_mw=30, max_reserve_mw=10),
            [[(1e6, 30), (400, 20), (80, 50)], [(0, 10)]],
        ),
        (site(400, firm_load_mw=100), [[(1e6, 100)]]),
        (site(400, firm_load_mw=30, limits=Limits(bid_tranches=1)), [[(1e6, 30)]]),
    ],
)
def test_a_price_taker_submits_its_true_value(participant, expected):
    assert submitted(participant) == expected


FLAT = one_bus(200, [(50, 500)])
FALLING = steps((900, 20), (400, 30), (380, 20), (60, 30))
#: Output above 60 MW brings the price down from $50 to $20.
STEPPED = one_bus(200, [(20, 140), (50, 500)])
SOLD = [{"node": "town", "quantity_mw": 150, "price": 70}]


@pytest.mark.parametrize(
    ("case", "participant", "quantities", "expected"),
    [
        (FLAT, site(90, firm_load_mw=30), [80], [(1e6, 30), (90, 50)]),
        (FLAT, site(FALLING), [80], [(900, 20), (400, 30), (380, 20), (60, 10)]),
        (FLAT, site(FALLING, limits=Limits(bid_tranches=2)), [80], [(900, 20), (60, 60)]),
        (FLAT, plant(30), [70], [(30, 70)]),
        (FLAT, plant(80), [0], []),
        (floored(60), ours(80), [60], [(80, 60)]),
        # At its cost it would stop at 60 MW, and pay $40 on its contract in place of $20.
        (STEPPED, plant(40, contracts=SOLD), [61], [(19.99, 61)]),
        # The reserve price pays for the load, so the market clears it at its true value.
        (
            one_bus(200, [(50, 500)], [(80, 500)], 200),
            site(40, max_reserve_mw=20),
            [20, 20],
            [(40, 20)],
        ),
    ],
)
def test_fixed_quantities_are_priced_as_truly_as_they_can_be(
    case, participant, quantities, expected
):
    plan = Plan(fixed_stacks(participant, quantities), 0, 0, "optimal", "surface", "highs")
    stack = restrain(plan, participant, Scenario(case), Options(solver="highs")).stacks[0]
    assert list(zip(stack.prices(participant.axes[0]), stack.widths, strict=True)) == expected


PAIRS = st.lists(st.tuples(st.floats(-50, 500), st.floats(0.5, 50)), min_size=1, max_size=9)


@given(PAIRS, st.integers(1, 5), st.floats(0, 1), st.floats(0, 2000))
def test_true_stacks_are_fit_to_submit(pairs, most, firm_share, running):
    size, limits = sum(mw for _, mw in pairs), Limits(offer_tranches=most, bid_tranches=most)
    falling = steps(*sorted(pairs, reverse=True))
    for party in (
        plant(steps(*pairs), size, limits, running_cost_per_hour=running),
        site(falling, size, limits, firm_load_mw=firm_share * size),
    ):
        assert price_taker(party)[0].faults(party.axes[0]) == []


@pytest.mark.parametrize("price", [10, 29, 31, 49, 51])
def test_nothing_beats_true_cost_when_the_price_cannot_be_moved(price):
    party = plant(steps((20, 60), (50, 40)), running_cost_per_hour=600)
    outcome = simulate(one_bus(500, [(price, 1000)]), party, price_taker(party))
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
