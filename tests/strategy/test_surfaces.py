"""Surfaces against the engine that they stand for."""

from dataclasses import replace

import numpy as np
import pytest

from helpers.participants import (
    check_against_engine,
    random_consumer,
    random_generator,
    random_scenarios,
)
from helpers.real_cases import real_cases
from offerstack.case import split_cases
from offerstack.market.clearing import clear
from offerstack.sources.generated import generate_market
from offerstack.strategy.method import Options
from offerstack.strategy.parties import Consumer, Limits
from offerstack.strategy.surfaces import Surface, recover, surface_key

OPTIONS = Options(solver="highs")


def area(surface):
    (x, y), (next_x, next_y) = surface.corners.T, surface.corners[surface.following].T
    return (x @ next_y - y @ next_x) / 2


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "make",
    [
        random_consumer,
        lambda seed: random_consumer(seed, has_reserve=False),
        lambda seed: random_generator(seed, has_reserve=True, has_contract=True),
        lambda seed: random_generator(seed, plants=2, is_convex=False),
    ],
)
def test_any_stacks_clear_on_a_surface_as_in_the_market(make, seed):
    [scenario] = random_scenarios(seed)
    prices = {"energy": (0, 300), "reserve": (0, 60)}
    check_against_engine(scenario.case, make(seed), prices, 8, 0.01)


def test_a_surface_follows_the_market_across_its_discrete_choices():
    case = split_cases(generate_market(days=1))[36]
    site = {"node": "SMELTER", "max_load_mw": 1200, "max_reserve_mw": 150}
    participant = Consumer(utility=200, sites=[site]).participant()
    surface = check_against_engine(
        case, participant, {"energy": (0, 300), "reserve": (0, 20)}, 25, 1
    )
    assert surface.regime.max() > 0
    assert surface.error < 0.02
    assert area(surface) == pytest.approx(1200.01 * 150.01 - 150.01**2 / 2, rel=1e-5)


def test_a_real_surface_matches_the_real_market(reference):
    case = real_cases(reference, "NRSL_*")[12]
    site = {"node": "TWI2201", "firm_load_mw": 450, "max_load_mw": 600, "max_reserve_mw": 60}
    participant = Consumer(utility=400, sites=[site]).participant()
    price = clear(case).node_prices.filter(node="TWI2201")["price"].item()
    prices = {"energy": (0.8 * price, 1.1 * price), "reserve": (0, 1)}
    assert check_against_engine(case, participant, prices, 10, 1).tolerance <= 1e-3


def test_a_surface_survives_storage():
    surface = recover(random_scenarios(0)[0].case, random_consumer(0), OPTIONS)
    again = Surface.from_bytes(surface.to_bytes())
    for name in Surface.__dataclass_fields__:
        assert np.array_equal(getattr(again, name), getattr(surface, name))


def test_the_key_ignores_only_what_a_surface_does_not_depend_on():
    def key(utility=400, most=600, limits=None, options=OPTIONS, **others):
        site = {"node": "A", "max_load_mw": most, "max_reserve_mw": 10}
        consumer = Consumer(utility=utility, sites=[site], **others)
        return surface_key(consumer.participant(limits), options)

    assert key() == key(utility=1) == key(limits=Limits(bid_tranches=2))
    lossless, rough = replace(OPTIONS, physics="lossless"), replace(OPTIONS, surface_tolerance=1)
    keys = [key(), key(most=5), key(reserve_class="SIR"), key(options=lossless), key(options=rough)]
    assert len(set(keys)) == len(keys)
