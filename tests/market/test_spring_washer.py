"""A real constraint that drives a few prices negative once a large load is cut."""

import pytest

from helpers.real_cases import real_cases
from offerstack.market.clearing import clear
from offerstack.strategy.parties import Consumer
from offerstack.strategy.placement import place
from offerstack.strategy.stacks import fixed_stacks


@pytest.fixture(scope="module")
def case(reference):
    return real_cases(reference, "NRSL_*")[57]


def test_the_integer_resolve_finishes_and_energy_balances(case):
    smelter = Consumer(utility=0, sites=[{"node": "TWI2201", "max_load_mw": 600}]).participant()
    found = clear(place(case, smelter, fixed_stacks(smelter, [300])), solver="highs")
    assert found.status == "optimal"
    assert found.node_prices["price"].min() < 0
    used = found.node_prices["load_mw"].sum() + found.branch_flows["loss_mw"].sum()
    assert found.violation_cost == 0
    assert found.offer_dispatch["energy_mw"].sum() == pytest.approx(used, abs=1e-3)
