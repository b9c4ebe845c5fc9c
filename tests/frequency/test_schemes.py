"""Frequency keeping against the numbers in Everett's talk, and against enumeration."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.markets import edit, grid, link, output, require, reserve, risk, unit
from helpers.real_cases import real_cases
from offerstack.common.errors import InputError
from offerstack.frequency.design import FrequencyKeeping
from offerstack.frequency.keepers import Keeper, recorded_keepers, with_keepers, without_keepers
from offerstack.frequency.schemes import keep_frequency
from offerstack.market.clearing import clear
from offerstack.whatif.payments import constrained_on_payment


def provider(name, low, high, *bands):
    """Its unit has its name. A band is (MW, $)."""
    steps = [{"quantity_mw": mw, "price": price} for mw, price in bands]
    limits = {"control_min_mw": low, "control_max_mw": high}
    return {"name": name, "offers": [name], "bands": steps, **limits}


def study(case, *providers, south=0, **keys):
    design = FrequencyKeeping(providers=providers, bandwidth_mw={"NI": 50, "SI": south}, **keys)
    return keep_frequency(case, design, "highs")


def outcome(tables, scheme, scenario="base"):
    return tables["frequency_outcomes"].filter(scheme=scheme, scenario=scenario).row(0, named=True)


def bands(tables, scheme, scenario="base"):
    chosen = tables["frequency_keepers"].filter(scheme=scheme, scenario=scenario)
    return dict(chosen.select("keeper", "band_mw").iter_rows())


def two_generators(c1=80, c2=30, d=300, g2=260):
    return unit(unit(grid({"A": d}), "one", "A", (c1, 280)), "two", "A", (c2, g2))


@settings(max_examples=8)
@given(st.integers(31, 500), st.integers(200, 290), st.integers(1, 100))
def test_the_talks_two_generators(c1, g2, beyond):
    c2, d = 30, 300
    m = d - g2 + beyond
    case = with_keepers(two_generators(c1, c2, d, g2), [Keeper("K", "NI", ("one",), m, 280, 0)])
    tables = keep_frequency(case, solver="highs")
    free, kept = outcome(tables, "none"), outcome(tables, "recorded")
    assert (free["mean_price"], kept["mean_price"]) == pytest.approx((c1, c2))
    assert kept["system_cost_change"] == pytest.approx((c1 - c2) * (g2 + m - d))
    assert kept["constrained_on_per_hour"] == pytest.approx(m * (c1 - c2))
    assert kept["fee_per_hour"] is None


def test_the_talks_payment():
    assert constrained_on_payment(70, 20, offer_price=2050, final_price=50) == 50_000
    assert constrained_on_payment(20, 70, offer_price=50, final_price=2050) == 0


@pytest.mark.parametrize("control_min_mw", [0, 139, 140])
def test_a_keeper_that_its_ramp_holds_on_is_paid_for_keeping_up_to_its_minimum(control_min_mw):
    case = edit(two_generators(), "offers", one={"initial_mw": 200, "ramp_down_mw_per_hour": 20})
    tables = study(case, provider("one", control_min_mw, 280, (50, 1)))
    assert outcome(tables, "single")["constrained_on_per_hour"] == (control_min_mw + 50) * (80 - 30)
    held = tables["frequency_offers"].filter(scheme="single", offer="one")
    assert held["constrained_on_per_hour"].item() == 190 * (80 - 30)


def test_a_control_maximum_raises_the_price():
    kept = outcome(study(two_generators(d=200), provider("two", 0, 230, (50, 1))), "single")
    assert (kept["mean_price_change"], kept["system_cost_change"]) == pytest.approx((50, 20 * 50))


@pytest.mark.parametrize("reserve_class", ["FIR", "SIR"])
def test_reserve_shares_the_room_below_the_control_maximum(reserve_class):
    case = reserve(two_generators(d=200), "two", (1, 99), reserve_class=reserve_class)
    case = require(case, 40, reserve_class=reserve_class)
    kept = with_keepers(case, [Keeper("K", "NI", ("two",), 50, 210, 50)])
    assert output(clear(kept)) == pytest.approx({"one": 30, "two": 170})


def test_the_band_adds_to_the_keepers_risk_and_goes_with_it():
    case = risk(unit(grid({"A": 100}), "G", "A", (10, 300), is_risk=True), "generator")
    case = with_keepers(
        reserve(case, "R", (2, 500), node="A"), [Keeper("K", "NI", ("G",), 0, 200, 15)]
    )
    assert outcome(keep_frequency(case), "recorded")["system_cost_change"] == pytest.approx(15 * 2)


def test_each_scheme_chooses_by_its_own_rule():
    one, two = (
        provider("one", 60, 280, (25, 10), (25, 90)),
        provider("two", 0, 400, (25, 50), (25, 70)),
    )
    tables = study(two_generators(), one, two)
    assert bands(tables, "single") == {"one": 50}
    assert bands(tables, "multiple") == {"one": 25, "two": 25}
    assert bands(tables, "co_optimised") == {"two": 50}
    fees = [
        outcome(tables, name)["fee_per_hour"] for name in ("single", "multiple", "co_optimised")
    ]
    assert fees == [200, 120, 240]


def test_a_keeper_with_a_high_offer_and_minimum_is_paid_unless_the_objective_counts_it():
    rogue = {"name": "rogue", "keeper": "one", "energy_price": 2050, "extra_control_min_mw": 100}
    offers = provider("one", 0, 280, (50, 1)), provider("two", 0, 400, (50, 500))
    tables = study(two_generators(d=220), *offers, exposures=[rogue])
    assert outcome(tables, "single", "rogue")["constrained_on_per_hour"] == 150 * (2050 - 30)
    assert outcome(tables, "co_optimised", "rogue")["constrained_on_per_hour"] == 0


def test_small_providers_can_only_keep_frequency_together():
    small = provider("one", 0, 280, (30, 1)), provider("two", 0, 400, (20, 1))
    tables = study(two_generators(), *small)
    assert (
        outcome(tables, "single")["status"] == outcome(tables, "recorded")["status"] == "no_keeper"
    )
    assert bands(tables, "multiple") == {"one": 30, "two": 20}


def test_a_provider_must_offer_the_energy_to_reach_its_range():
    offers = provider("one", 240, 400, (50, 1)), provider("two", 0, 400, (50, 9))
    assert bands(study(two_generators(), *offers), "single") == {"two": 50}


def test_a_keeper_that_cannot_reach_its_range_gives_no_figures():
    case = with_keepers(two_generators(), [Keeper("K", "NI", ("one",), 290, 400, 0)])
    kept = outcome(keep_frequency(case), "recorded")
    assert (kept["status"], kept["system_cost"]) == ("infeasible", None)


def test_a_provider_in_both_islands_is_refused():
    case = unit(unit(grid({"A": 9, "S": 9}), "one", "A", (1, 99)), "two", "S", (1, 99))
    with pytest.raises(InputError, match="'one' has units in both islands"):
        study(case, provider("one", 0, 200, (50, 1)) | {"offers": ["one", "two"]})


@pytest.mark.parametrize("seed", range(3))
def test_co_optimising_matches_every_choice_of_bands_cleared_in_merit_order(seed):
    draw = np.random.default_rng(seed).uniform
    names, price, low, fees = (
        ["A1", "A2", "S1", "S2"],
        draw(10, 90, 4),
        draw(0, 40, 4),
        draw(0, 500, (4, 2)),
    )
    case = grid({"A": 220, "S": 220}, *link("A", "S", 9999))
    for name, offered in zip(names, price, strict=True):
        case = unit(case, name, name[0], (offered, 200))
    offers = [provider(names[i], low[i], 200, *((25, fee) for fee in fees[i])) for i in range(4)]
    totals = []
    for north, south in product(range(3), repeat=2):
        counts = np.array([north, 2 - north, south, 2 - south])
        mw = (low + 25 * counts) * (counts > 0)
        for i in np.argsort(price):
            mw[i] += min(200 - 25 * counts[i] - mw[i], 440 - mw.sum())
        totals.append(price @ mw + 2 * sum(fees[i, :n].sum() for i, n in enumerate(counts)))
    best = outcome(study(case, *offers, south=50), "co_optimised")
    assert best["system_cost"] + best["fee_per_hour"] == pytest.approx(min(totals))


def test_the_constraints_that_we_write_are_those_of_a_real_file(reference):
    (case,) = real_cases(reference, "RTD_202502261155*")
    huntly, waitaki = recorded_keepers(case)
    assert (huntly.island, huntly.min_mw, huntly.max_mw) == ("NI", 197, 337)
    assert (waitaki.name, waitaki.island, len(waitaki.offers)) == ("WTR", "SI", 6)
    rebuilt = with_keepers(without_keepers(case), [replace(huntly, band_mw=15), waitaki])
    assert set(rebuilt["constraint_terms"].rows()) == set(case["constraint_terms"].rows())
    assert rebuilt["offers"].equals(case["offers"])
    kept = outcome(keep_frequency(case), "recorded")
    assert kept["system_cost"] == pytest.approx(clear(case).system_cost, abs=0.05)
    assert kept["objective_change"] >= 0
