"""Real files rewritten in the form of SPD v16."""

from datetime import date

import polars as pl
import pytest

from helpers.made_gdx import serve
from helpers.markets import column, output, prices, reserve_result
from helpers.real_cases import real_cases
from helpers.v16_files import (
    ROTOHIKO,
    ROTOHIKO_LOAD,
    V16_DAY,
    moved,
    real_symbols,
    relabelled,
    with_busy_rotohiko,
)
from offerstack.case import split_cases
from offerstack.common.errors import InputError
from offerstack.market.clearing import clear
from offerstack.sources.vspd import read_gdx
from offerstack.whatif.comparison import what_if
from offerstack.whatif.variants import Variant

EVE = date(2026, 6, 22)


@pytest.fixture(scope="module")
def forecast(reference):
    return real_symbols(reference, "NRSS_202501271000")


@pytest.fixture(scope="module")
def dispatch(reference):
    return real_symbols(reference, "RTD_202502261155")


@pytest.fixture
def cases(monkeypatch):
    def cases(symbols):
        serve(monkeypatch, symbols)
        return split_cases(read_gdx("made.gdx").tables)

    return cases


def rotohiko(clearing):
    return column(clearing.purchases, "purchase_mw")[ROTOHIKO_LOAD], output(clearing)[ROTOHIKO]


def test_relabelled_link_risks_keep_the_official_results(reference, forecast, cases):
    """Nothing else that v16 changes moves a price in these intervals."""
    olds, news = real_cases(reference, "NRSS_202501271000*"), cases(relabelled(moved(forecast)))
    for old, new in zip(map(clear, olds), map(clear, news), strict=True):
        assert (new.status, new.message) == ("optimal", None)
        assert new.system_cost == pytest.approx(old.system_cost, abs=0.01)
        assert prices(new) == pytest.approx(prices(old), abs=0.01)
        assert new.reserve_prices["price"].to_list() == pytest.approx(
            old.reserve_prices["price"].to_list(), abs=1e-3
        )
    assert news[1].interval.trading_period == 22
    price, cleared = reserve_result(clear(news[1]))
    assert (round(price, 2), round(cleared)) == (0.50, 86)


def test_a_link_left_in_a_generator_class_is_lost_as_in_vspd_but_not_silently(forecast, cases):
    found = clear(cases(moved(forecast))[1])
    assert round(reserve_result(found)[1]) == 21
    assert "risk group HWKSBAY-EXPORT is not covered" in found.message


def test_before_v16_a_group_in_a_link_class_is_refused(forecast, cases):
    refused = [case.row("rules")["unmodelled"] for case in cases(relabelled(moved(forecast, EVE)))]
    assert [names is not None for names in refused] == [period == 22 for period in range(21, 29)]
    assert "i_dateTimeRiskGroupBranch.ACCELink" in refused[1]


@pytest.mark.parametrize("day", [date(2025, 3, 16), date(2025, 3, 17), EVE])
def test_before_v16_branches_are_at_risk_on_any_date_that_has_them(forecast, cases, day):
    assert round(reserve_result(clear(cases(moved(forecast, day))[1]))[1]) == 86


@pytest.mark.parametrize(
    ("day", "expected"), [(EVE, (33, 33)), (date(2026, 6, 23), (33, 0)), (V16_DAY, (33, 0))]
)
def test_rotohiko_does_one_thing_at_a_time_from_23_june(dispatch, cases, day, expected):
    """Below $240, a bid at $400 gains more than an offer at $80."""
    symbols = with_busy_rotohiko(moved(dispatch, day))
    (case,) = cases(symbols if day == EVE else relabelled(symbols))
    found = clear(case)
    assert 80 < prices(found)[ROTOHIKO] < 240
    assert rotohiko(found) == pytest.approx(expected)


def test_rotohikos_mode_and_prices_are_those_of_the_cheaper_half(dispatch, cases):
    (case,) = cases(with_busy_rotohiko(relabelled(moved(dispatch))))
    halves = [
        clear(case.replace(**{table: case[table].filter(pl.col(key) != name)}))
        for table, key, name in (
            ("energy_tranches", "offer", ROTOHIKO),
            ("bid_tranches", "bid", ROTOHIKO_LOAD),
        )
    ]
    found, best = clear(case), min(halves, key=lambda half: half.objective)
    assert found.objective == pytest.approx(best.objective, abs=0.01)
    assert prices(found) == pytest.approx(prices(best), abs=0.01)


def test_what_if_follows_rotohiko_into_its_other_mode(dispatch, cases):
    (case,) = cases(with_busy_rotohiko(relabelled(moved(dispatch))))
    change = {"names": [ROTOHIKO], "tranches": [{"price": -300, "quantity_mw": 33}]}
    variant = Variant.model_validate({"name": "cheaper", "offers": [change]})
    assert rotohiko(clear(variant.apply(case))) == pytest.approx((0, 33))
    offers = what_if(case, [variant])["whatif_offers"].filter(offer=ROTOHIKO)
    assert dict(offers.select("variant", "energy_mw").rows()) == {"base": 0, "cheaper": 33}


def test_the_files_own_date_decides_for_all_its_intervals(forecast, cases):
    symbols = moved(forecast) | {"i_gdxDate": moved(forecast, EVE)["i_gdxDate"]}
    assert not any(case.row("rules")["pools_shortfall"] for case in cases(symbols))
    assert all(case.row("rules")["pools_shortfall"] for case in cases(symbols | {"i_gdxDate": {}}))
    with pytest.raises(InputError, match="i_gdxDate is 2026, 0, 0: not a date"):
        cases(symbols | {"i_gdxDate": {("year",): 2026}})


@pytest.mark.parametrize(
    ("day", "given", "factor"), [(EVE, 0, 5), (V16_DAY, 0, 3), (V16_DAY, 4, 4)]
)
def test_the_bad_price_factor(dispatch, cases, day, given, factor):
    symbols = moved(dispatch, day)
    [(*at, _)] = symbols["i_dateTimeTradePeriodMap"]
    symbols["i_dateTimeParameter"][*at, "badPriceFactor"] = given
    (case,) = cases(symbols)
    top = case["energy_scarcity"]["price"].max()
    assert case.row("rules")["invalid_price_limit"] == factor * top


@pytest.mark.parametrize(("day", "is_read"), [(EVE, False), (V16_DAY, True)])
def test_the_files_own_battery_pairs_count_from_v16(dispatch, cases, day, is_read):
    symbols, pair = moved(dispatch, day), ("ALB0331", "ALB1101")
    [(*at, _)] = symbols["i_dateTimeTradePeriodMap"]
    (case,) = cases(symbols | {"i_busUnitAndKey3Match": {(*at, *pair): 0}})
    assert (pair in case["battery_pairs"].rows()) == is_read
    assert case.row("rules")["unmodelled"] is None


def test_tied_tranches_at_a_real_bus_clear_pro_rata(forecast, cases, reference):
    """Two new units undercut the margin with more than the grid can take."""
    case = cases(relabelled(moved(forecast)))[0]
    sizes = {"one": 900, "other": 300}
    case = case.extend(
        offers=[{"offer": name, "node": "BEN2201"} for name in sizes],
        energy_tranches=[
            {"offer": name, "tranche": 1, "price": 1, "quantity_mw": mw}
            for name, mw in sizes.items()
        ],
    )
    found = output(clear(case))
    assert 0 < found["other"] < 299
    assert found["one"] == pytest.approx(3 * found["other"], abs=1e-3)
