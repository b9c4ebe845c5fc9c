"""Smoothed stacks, validation and forecasts, on markets that can be cleared by hand."""

from datetime import timedelta
from itertools import combinations_with_replacement

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from helpers import markets
from helpers.one_bus import one_bus, plant, site
from offerstack import Limits, Options, Scenario, optimise, simulate
from offerstack.case import Case
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.generalising import (
    Chosen,
    Forecast,
    Forecaster,
    Generalise,
    fit,
    paths,
    similar_half_hours,
)
from offerstack.strategy.generalising.outlook import Errors, Outlook

OPTIONS = Options(solver="highs")
#: The price steps from $20 to $80 at 160 MW in all.
CLIFF = ((20, 160), (80, 400))
FARM = {"is_intermittent": True, "is_price_responsive": True}
EXACT = Generalise(forecast=Forecast(demand_error=0, wind_error=0))


def on_day(case, day, period=1):
    start = case.interval.interval_start + timedelta(days=day, minutes=30 * (period - 1))
    moved = {
        "interval_start": start,
        "trading_date": case.interval.trading_date + timedelta(days=day),
        "trading_period": period,
    }
    return Case(case.interval._replace(**moved), case.tables)


def fitted(participant, cases, **settings):
    cases = [on_day(case, day) for day, case in enumerate(cases)]
    scenarios, intervals = list(map(Scenario, cases)), [case.interval for case in cases]
    return fit(participant, scenarios, intervals, OPTIONS, None, Generalise(**settings), 2)


def windy(demand_mw, wind_mw, offers=CLIFF):
    case = one_bus(demand_mw, offers)
    return markets.unit(case, "farm", "town", (0, 100), **FARM, potential_mw=wind_mw)


@pytest.mark.parametrize("seed", range(6))
def test_the_longest_path_earns_as_much_as_the_best_of_every_stack(seed):
    random, mw, levels = np.random.default_rng(seed), np.arange(5.0), np.array([10.0, 30, 50, 70])
    curves = random.uniform(-50, 100, (4, len(mw), 4))
    curves[:, :, 0] = -np.sort(-random.choice([0, 10, 25, 45, 60, 90], (4, len(mw))))
    values, tranches = random.uniform(-20, 20, (4, len(mw))), 1 + seed % 3
    variants = np.array([(c, s, f, 1.0) for c in range(4) for s in (-1, 0) for f in (1, 1.3)])

    def earned(path):
        asked = np.append(levels, np.inf)[list(path)]
        return paths.profits(curves, variants, mw, values, asked).sum()

    every = combinations_with_replacement(range(len(levels) + 1), len(mw) - 1)
    best = max(earned(path) for path in every if len({*path} - {len(levels)}) <= tranches)
    found = paths.longest_path(
        *paths.rewards(curves, variants, mw, values, levels, 0.0, 0.0), tranches
    )
    assert len({*found} - {len(levels)}) <= tranches
    assert (np.diff(found) >= 0).all()
    assert earned(found) == pytest.approx(best)


def test_with_everything_off_the_plan_is_the_ordinary_one():
    case, buyer = one_bus(100, CLIFF), site(90)
    found = fitted(buyer, [case])
    assert found.plan == optimise(buyer, [Scenario(case)], OPTIONS)
    assert found.chosen == Chosen()


def test_a_smoothed_stack_keeps_its_gain_when_demand_moves_a_little():
    buyer, trained, later = site(90), one_bus(100, CLIFF), one_bus(101, CLIFF)
    sharp, smooth = (fitted(buyer, [trained], shift_mw=mw).plan for mw in (0, 5))
    # The sharp stack buys 59.995 MW, which now costs $80. About 59 MW could be had for $20.
    assert simulate(later, buyer, sharp.stacks).profit == pytest.approx(600, abs=1)
    assert simulate(later, buyer, smooth.stacks).profit > 0.97 * 59 * 70
    assert smooth.objective == pytest.approx(
        simulate(trained, buyer, smooth.stacks).profit, abs=0.1
    )
    assert smooth.bound == np.inf


@pytest.mark.parametrize("who", [site(90), site(90, firm_load_mw=30, max_reserve_mw=20), plant(30)])
@pytest.mark.parametrize("seed", range(2))
def test_smoothed_stacks_are_fit_to_submit_and_beat_price_taking_on_like_markets(who, seed):
    random = np.random.default_rng(seed)
    offers = [(5 * 1.6**k, 30) for k in range(12)]
    cases = [one_bus(mw, offers, [(2, 10), (9, 50)], 25) for mw in random.uniform(100, 200, 16)]
    stacks = fitted(who, cases[:8], shift_mw=15, price_spread=0.2).plan.stacks
    assert not any(stack.faults(axis) for stack, axis in zip(stacks, who.axes, strict=True))
    honest = price_taker(who)
    gains = [simulate(c, who, stacks).profit - simulate(c, who, honest).profit for c in cases[8:]]
    assert np.mean(gains) > 0


def test_validation_forgets_an_old_market_only_if_the_market_has_changed():
    # It used to pay to buy all 100 MW at $60. Now it pays more to stop at 60 MW, and pay $10.
    buyer, offers = site(90, limits=Limits(bid_tranches=1)), [(10, 160), (60, 400)]
    old, new = one_bus(200, offers), one_bus(100, offers)
    changed = fitted(buyer, [old] * 14 + [new] * 10, shift_mw=1, half_life_days="auto")
    steady = fitted(buyer, [old] * 24, shift_mw=1, half_life_days="auto")
    assert changed.chosen.half_life_days == 2
    assert simulate(new, buyer, changed.plan.stacks).profit > 0.95 * 60 * 80
    assert steady.chosen.half_life_days is None


def forecaster(who, template, settings=EXACT, seed=0):
    return Forecaster(who, price_taker(who), Chosen(), [template], settings, seed, "highs")


@pytest.mark.parametrize(("demand_mw", "wind_mw"), [(100, 0), (140, 10), (150, 70), (120, 15)])
def test_with_a_true_forecast_a_consumer_finds_the_step(demand_mw, wind_mw):
    buyer, actual = site(90), windy(demand_mw, wind_mw)
    stacks = forecaster(buyer, windy(10, 100)).stacks_for(actual)
    most = 70 * (160 + wind_mw - demand_mw)
    assert 0.94 * most <= simulate(actual, buyer, stacks).profit <= most


def test_with_a_true_forecast_a_plant_keeps_the_price_on_its_step():
    seller, actual = plant(10), windy(230, 20)
    stacks = forecaster(seller, windy(100, 0)).stacks_for(actual)
    # Past 50 MW the price would fall from $80 to $20.
    assert 0.94 * 3500 <= simulate(actual, seller, stacks).profit <= 3500


@pytest.mark.parametrize("who", [site(90), plant(10)])
def test_a_remote_shortfall_that_the_participant_barely_moves_does_not_deter_it(who):
    # Half of what reaches `far` takes the 10 MW line, so it is 10 MW short whatever happens.
    lines = (
        markets.line("town", "works", susceptance_pu=-5e4),
        markets.line("town", "far", 10),
        markets.line("works", "far"),
    )
    case = markets.grid({"town": 200, "works": 0, "far": 30}, *lines)
    case = markets.unit(case, "rival", "town", (50, 1000))
    stacks = forecaster(who, case).stacks_for(case)
    assert simulate(case, who, stacks).quantities[0] == pytest.approx(100)


def test_a_half_hours_stack_sees_its_demand_and_wind_and_nothing_else():
    settings = Generalise(forecast=Forecast(demand_error=0.1, wind_error=0.1))
    one, other = (forecaster(site(90), windy(100, 20), settings) for _ in range(2))
    other.stacks_for(on_day(windy(60, 90), 3))
    stacks = one.stacks_for(windy(120, 30))
    assert other.stacks_for(windy(120, 30, [(1, 50), (300, 900)])) == stacks
    assert one.stacks_for(windy(150, 30)) != stacks


def test_forecast_errors_have_the_stated_size():
    case = markets.unit(windy(1000, 50), "second", "town", (0, 100), **FARM, potential_mw=50)
    errors, random = (
        Errors(case, Forecast(demand_error=0.01, wind_error=0.1)),
        np.random.default_rng(0),
    )
    drawn = [errors.added(Outlook.of(case), errors.draw(random)) for _ in range(2000)]
    found = pl.DataFrame([{**each.demand_mw, **each.wind_mw} for each in drawn])
    assert found.select("town", "farm").std().row(0) == pytest.approx((10, 10), rel=0.06)
    assert found.select(pl.corr("farm", "second")).item() == pytest.approx(0.25, abs=0.06)
    net = found["town"] - found["farm"] - found["second"]
    assert errors.spread_mw(Outlook.of(case)) == pytest.approx(net.std(), rel=0.06)
    # Three errors stand at the 1/6, 1/2 and 5/6 quantiles of demand less wind.
    even = [
        errors.added(Outlook.of(case), e) for e in errors.spread_evenly(random, 3, Outlook.of(case))
    ]
    nets = [each.demand_mw["town"] - sum(each.wind_mw.values()) for each in even]
    assert nets == pytest.approx(900 + 0.9674 * 350**0.5 * np.array([-1, 0, 1]), abs=0.01)


def test_the_latest_half_hours_of_the_same_period_stand_in():
    case = one_bus(1, CLIFF)
    published = [on_day(case, day, period).interval for day in range(5) for period in (7, 8, 20)]
    for period, nearest in ((8, 8), (17, 20)):
        found = similar_half_hours(on_day(case, 9, period).interval, published, EXACT)
        assert found == [on_day(case, day, nearest).interval for day in (4, 3, 2)]


def test_a_backtest_turns_on_only_what_its_file_does_not_set():
    settings = Generalise.for_backtest(Generalise(shift_mw=0, forecast=False, half_life_days=False))
    assert settings == Generalise(price_spread="auto")
    assert Generalise.for_backtest(None).forecast == Forecast()
    with pytest.raises(ValidationError, match='must be a number from 0 to 2, or "auto"'):
        Generalise(price_spread=True)


def smoothed_and_forecast(who, cases):
    """Each case's outcome with the smoothed stacks, and with the stacks for its forecast."""
    found = fitted(who, cases, shift_mw=10, price_spread=0.3)
    own = Forecaster(who, found.plan.stacks, found.chosen, cases[:1], EXACT, 0, "highs")
    return [
        [simulate(case, who, found.plan.stacks) for case in cases],
        [simulate(case, who, own.stacks_for(case)) for case in cases],
    ]


def test_a_pivotal_plant_sets_the_price_at_the_cap():
    # Rivals have 140 MW. The recorded offer keeps the recorded market from being short.
    offers, needed = [(30, 70), (50, 70)], (32.4, 50.9)
    cases = [markets.unit(one_bus(140 + mw, offers), "ours", "works", (20, 100)) for mw in needed]
    for outcomes in smoothed_and_forecast(plant(20), cases):
        assert [each.profit for each in outcomes] == pytest.approx([8980 * mw for mw in needed])


def test_a_plant_runs_no_further_than_its_floor_at_a_loss():
    # Its ramp holds it to at least 80.4 MW, and the price is never above $40.
    ramp = {"initial_mw": 90.4, "ramp_down_mw_per_hour": 20}
    cases = [one_bus(mw, [(10, 40), (40, 400)]) for mw in (110.3, 172.4)]
    cases = [markets.unit(case, "ours", "works", (20, 100), **ramp) for case in cases]
    for outcomes in smoothed_and_forecast(plant(60), cases):
        assert [each.quantities[0] for each in outcomes] == pytest.approx([80.4, 80.4])
