"""Plans for real units keep the units' limits, and earn what they claim."""

import os
from functools import cache

import numpy as np
import polars as pl
import pytest

from helpers.real_cases import real_cases
from offerstack import Generator, Options, Scenario, clear, freeze_inputs, optimise, simulate
from offerstack.market.clearing import Engine

HUNTLY = "HLY2201 HLY5"
DISPATCH = "RTD_202502261155"
FILES = (DISPATCH, "NRSS_202501271000", "RTD_20201028", "RTD_202307311230")


@cache
def frozen(reference, name):
    return freeze_inputs(real_cases(reference, f"{name}*")[0], solver="highs")


def planned(case, offer, capacity_mw, marginal_cost, **keys):
    """The outcome of the best stacks, checked against a clearing with nothing but those stacks."""
    plant = {"offer": offer, "capacity_mw": capacity_mw, "marginal_cost": marginal_cost, **keys}
    participant = Generator(plants=[plant]).participant()
    plan = optimise(participant, [Scenario(case)], Options(solver="highs"))
    outcome = simulate(case, participant, plan.stacks, Engine("full", "highs"))
    assert outcome.profit == pytest.approx(plan.objective, rel=1e-4, abs=0.5)
    assert plan.objective <= plan.bound + 0.01 < np.inf
    assert outcome.violation_cost <= clear(case, solver="highs").violation_cost + 1
    assert outcome.quantities[0] <= plan.stacks[0].total_mw + 1e-5
    assert not any(map(type(plan.stacks[0]).faults, plan.stacks, participant.axes))
    return outcome


def test_spinning_reserve_needs_generation(reference):
    """Whirinaki's two tranches allow 31% and 89%, so 25 MW of reserve takes 25 / 1.2 MW."""
    outcome = planned(frozen(reference, DISPATCH), "WHI2201 WHI1", 49, 600, max_reserve_mw=25)
    assert outcome.quantities == pytest.approx([25 / 1.2, 25], abs=0.01)


@pytest.mark.parametrize(
    ("name", "cost", "least_mw", "profit"),
    [("NRSL", 380, 197, 5151), ("RTD_20201028", 80, 272, 1981)],
    ids=["frequency keeping", "ramp"],
)
def test_a_unit_stays_above_its_floor(reference, name, cost, least_mw, profit):
    outcome = planned(frozen(reference, name), HUNTLY, 376, cost)
    assert outcome.quantities[0] >= least_mw
    assert outcome.profit == pytest.approx(profit, abs=1)


def test_a_unit_on_outage_does_not_run_unless_told_to(reference):
    case = frozen(reference, "RTD_202307311230")
    assert planned(case, HUNTLY, 376, 60).quantities == [0]
    assert planned(case, HUNTLY, 376, 60, ignore_availability=True).quantities[0] > 100


def test_a_commissioning_unit_sells_energy_and_no_reserve(reference):
    energy, reserve = planned(
        frozen(reference, DISPATCH), HUNTLY, 376, 60, max_reserve_mw=30
    ).quantities
    assert (energy >= 197, reserve) == (True, 0)


def test_recorded_reserve_that_stays_is_paid(reference):
    """Manapouri clears 45 MW of FIR at $575.28, and 75 MW of SIR at $70."""
    outcome = planned(frozen(reference, DISPATCH), "MAN2201 MAN0", 635, 60)
    energy = outcome.quantities[0] * (outcome.prices[0] - 60)
    assert outcome.profit - energy == pytest.approx(45 * 575.28087 + 75 * 70)


@pytest.mark.parametrize("name", FILES)
def test_any_real_unit_keeps_its_limits(reference, name):
    """One unit a file is drawn. Set OFFERSTACK_EVERY_UNIT to try them all."""
    case, random = frozen(reference, name), np.random.default_rng(FILES.index(name))
    units = case["offers"].filter(pl.col("capacity_mw") > 0, pl.col("node").is_not_null())
    units = units.join(case["energy_tranches"], on="offer", how="semi").sort("offer")
    units = units.select("offer", "capacity_mw")[random.permutation(units.height)]
    for offer, size in units.rows()[: None if os.environ.get("OFFERSTACK_EVERY_UNIT") else 1]:
        cost, share = random.choice([0, 60, 150, 400]), random.choice([0, 0.2])
        planned(case, offer, min(size, 900), float(cost), max_reserve_mw=share * min(size, 900))


@pytest.mark.slow
def test_half_hour_ramps_free_the_hvdc_link_too(reference):
    """In five minutes the link cannot turn south, and Manapouri can earn $100,944/h by that."""
    case = freeze_inputs(frozen(reference, "RTD_20201028"), half_hour_ramps=True)
    outcome = planned(case, "MAN2201 MAN0", 788, 60)
    assert outcome.clearing.branch_flows.filter(branch="HAY_BEN2.1")["flow_mw"].item() > 0
    assert outcome.profit < 0.55 * 100_944
