"""Price makers, their stacks and their scores, before any market is cleared."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from helpers.one_bus import plant, site, steps
from offerstack.common.errors import InputError
from offerstack.strategy.method import Plan, score
from offerstack.strategy.parties import Consumer, Generator, Limits
from offerstack.strategy.stacks import Stack

HEDGE = {"node": "town", "quantity_mw": 30, "price": 70}
UNIT = {"offer": "ours", "capacity_mw": 10, "marginal_cost": 5}


def test_a_consumer_earns_utility_and_reserve_less_its_bill():
    party = site(steps((300, 40), (100, 60)), max_reserve_mw=20)
    profit = party.profit(np.array([50.0, 20.0]), np.array([80.0, 7.0]))
    assert profit == 40 * 300 + 10 * 100 - 50 * 80 + 20 * 7


def test_a_generator_pays_its_running_cost_only_when_on_and_always_settles_its_contract():
    party = plant(steps((20, 60), (50, 40)), running_cost_per_hour=600, contracts=[HEDGE])
    profits = party.profit(np.array([[0.0], [70.0]]), np.array([90.0, 100.0]))
    assert profits.tolist() == [-900, 70 * 90 - 60 * 20 - 10 * 50 - 600 - 900]


def test_reserve_fits_above_firm_load_and_within_capacity():
    for party, upper, row, limit in (
        (site(1, firm_load_mw=70, max_reserve_mw=50), 30, [-1, 1], -70),
        (plant(1, max_reserve_mw=500), 100, [1, 1], 100),
    ):
        assert party.box[1].tolist() == [100, upper]
        assert [part.tolist() for part in party.link_rows] == [[row], [limit]]


def test_each_site_has_its_own_utility_link_and_limits():
    sites = [
        {"node": "A", "max_load_mw": 10},
        {"node": "B", "max_load_mw": 10, "max_reserve_mw": 5, "utility": 7},
    ]
    party = Consumer(sites=sites, utility=100).participant(Limits(bid_tranches=4))
    assert party.value(np.array([1.0, 2.0, 2.0])) == 114
    assert party.link_rows[0].tolist() == [[0, -1, 1]]
    assert [axis.max_tranches for axis in party.axes] == [4, 4, 3]


def test_rounding_in_the_widths_of_steps_makes_no_kink():
    party = plant(steps((1, 0.7), (2, 0.1)), size=0.8)
    assert party.axes[0].kinks.tolist() == [0.7]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: site(1, firm_load_mw=101), "the most it can be is 100"),
        (lambda: site(None), "utility: missing"),
        (lambda: site(steps((1, 50), (2, 50))), "must fall"),
        (lambda: site(steps((1, 99))), "cover 99 MW"),
        (lambda: site(float("nan")), "finite"),
        (lambda: site(1, max_reserve=3), "max_reserve"),
        (lambda: plant(steps((1, 99))), "marginal_cost: the steps cover 99 MW"),
        (lambda: Generator(plants=[UNIT, UNIT]), "appears 2 times"),
    ],
)
def test_an_impossible_party_is_refused(make, message):
    with pytest.raises(ValidationError, match=message):
        make()


def test_a_plant_needs_a_node_of_its_own():
    generator = Generator(plants=[UNIT, {**UNIT, "offer": "new", "node": "B"}])
    assert [axis.node for axis in generator.participant(nodes={"ours": "A"}).axes] == ["A", "B"]
    with pytest.raises(InputError, match="two are at 'B'"):
        generator.participant(nodes={"ours": "B"})


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 120)), max_size=5), st.booleans())
def test_tidying_a_stack_keeps_what_it_asks_for_at_every_price(pairs, is_bid):
    axis = (site(1, firm_load_mw=20) if is_bid else plant(1)).axes[0]
    stack = Stack.of(axis, pairs)
    assert stack.faults(axis) == []
    for shadow_price in range(-9 if is_bid else 0, 10):
        wanted = max(
            [axis.lower, *(end for signed_price, end in pairs if signed_price <= shadow_price)]
        )
        assert stack.widths[np.array(stack.signed_prices) <= shadow_price].sum() == min(wanted, 100)


@pytest.mark.parametrize(
    ("signed_prices", "ends", "fault"),
    [
        (range(6), range(1, 7), "more than 5 tranches"),
        ((2, 1), (1, 2), "prices out of order"),
        ((1.005,), (1,), "a price that is not in cents"),
        ((float("nan"),), (1,), "a price that is not in cents"),
        ((-1,), (1,), "a negative offer price"),
        ((1, 2), (1, 1), "an empty tranche"),
        ((1,), (101,), "a total out of range"),
    ],
)
def test_each_fault_of_a_stack_is_named(signed_prices, ends, fault):
    assert Stack(tuple(signed_prices), tuple(ends)).faults(plant(1).axes[0]) == [fault]


@given(st.lists(st.tuples(st.integers(-99, 99), st.integers(1, 9)), min_size=1), st.floats(0, 1))
def test_the_score_blends_the_mean_with_the_worst_twentieth(outcomes, risk_weight):
    profits, weights = np.array(outcomes).T
    listed = np.sort(np.repeat(profits, 20 * weights))
    expected = (1 - risk_weight) * listed.mean() + risk_weight * listed[: weights.sum()].mean()
    assert score(profits, weights, risk_weight) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("objective", "bound", "gap"),
    [(200, 210, 0.05), (-200, -190, 0.05), (0, 0.5, 0.5), (200, 199.9, 0), (1, np.inf, np.inf)],
)
def test_the_gap_is_a_fraction_of_the_objective(objective, bound, gap):
    assert Plan((), objective, bound, "feasible", "big-m", "highs").gap == pytest.approx(gap)
