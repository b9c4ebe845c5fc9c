"""Symbols and labels that offerstack does not know, from the reader to the results."""

from datetime import date

import pytest

from helpers.backfills import backfill
from helpers.made_gdx import serve, stand_in
from helpers.older_files import v3_file, v4_file
from helpers.v16_files import real_symbols
from offerstack.case import split_cases
from offerstack.ingest import ingest
from offerstack.market.clearing import clear
from offerstack.sources.vspd import read_gdx

TWO_PERIODS = {"TP1": "01-JUL-2021 00:00", "TP2": "01-JUL-2021 00:30"}
STORAGE = {"i_tradePeriodStorage": {("TP2", "G"): 4}}


@pytest.fixture
def read(monkeypatch):
    def read(symbols, **options):
        serve(monkeypatch, symbols)
        return read_gdx("made.gdx", **options)

    return read


def refused(source):
    return source.tables["rules"].sort("interval_start")["unmodelled"].to_list()


@pytest.mark.slow
def test_the_real_files_have_nothing_to_report(reference):
    for path in reference.glob("gdx/*.gdx"):
        source = read_gdx(path)
        assert (source.unmodelled, set(refused(source))) == ((), {None}), path.name


def test_unknown_data_bears_on_the_intervals_that_its_keys_name(reference, read):
    symbols = real_symbols(reference, "NRSS_202501271000")
    times = sorted(symbols["i_dateTimeTradePeriodMap"])
    (case, first, _), (_, second, _), (_, third, _), (_, _, fourth) = times[:4]
    symbols["i_dateTimeStorage"] = {(case, first, "G"): 1, (case, second, "G"): 0}
    symbols["i_dateTimeParameter"] |= {(case, first, "newRule"): 1, (case, second, "newRule"): 0}
    symbols["i_dateTimeRiskGroup"][case, third, "group", "G", "meteor"] = 0
    symbols["i_periodLimit"] = {(case, fourth): 3}
    symbols["i_empty"] = {}
    assert refused(read(symbols)) == [
        "i_dateTimeParameter.newRule, i_dateTimeStorage",
        None,
        "i_dateTimeRiskGroup.meteor",
        "i_periodLimit",
        *[None] * 4,
    ]


@pytest.mark.parametrize("records", [{(): 2}, {("G",): 0}, {("G", "TP1"): float("nan")}])
def test_data_with_no_time_bears_on_every_interval(read, records):
    assert refused(read(v3_file(times=TWO_PERIODS) | {"i_new": records})) == ["i_new"] * 2


@pytest.mark.parametrize(("made", "prefix"), [(v3_file, "i_tradePeriod"), (v4_file, "i_dateTime")])
def test_an_unknown_label_takes_the_prices_unless_it_is_allowed(read, made, prefix):
    symbols, name = made(OfferParameter={("G", "fuel"): 1}), f"{prefix}OfferParameter.fuel"
    found = clear(split_cases(read(symbols).tables)[0])
    assert (found.status, found.message) == ("failed", f"in force but not modelled: {name}")
    found = clear(split_cases(read(symbols, allow_unmodelled=True).tables)[0])
    assert found.system_cost == 30 * 40
    assert found.message == f"prices may be wrong: not modelled: {name}"


def test_a_known_rule_that_is_not_modelled_cannot_be_allowed(read):
    symbols = v3_file(ScarcitySituationExists={("NI",): 1}, Storage={("G",): 1})
    assert set(refused(read(symbols, allow_unmodelled=True))) == {
        "i_tradePeriodScarcitySituationExists"
    }


def test_a_symbol_that_is_not_yet_in_force_is_only_reported(read):
    source = read(v3_file(date(2016, 10, 19), ReserveSharing={("FIR",): 1}))
    assert source.unmodelled == ("i_tradePeriodReserveSharing",)
    assert set(refused(source)) == {None}


def test_an_interval_is_set_aside_until_allowed_and_then_carries_the_warning(
    monkeypatch, store, tmp_path, run
):
    serve(monkeypatch, v3_file(times=TWO_PERIODS) | STORAGE)
    path = stand_in(tmp_path / "day.gdx")
    for _ in range(2):
        code, _, err = run("ingest", path, "--db", store.path)
        assert code == 1
        assert "--allow-unmodelled" in err
        assert "00:30 (case FP_20210701): i_tradePeriodStorage" in err
    assert "may be wrong" not in str(backfill(store))
    assert store.query("SELECT trading_period FROM results.dispatch").rows() == [(1,)]

    code, _, err = run("ingest", path, "--db", store.path, "--allow-unmodelled")
    assert (code, "1 new, 1 unchanged" in err) == (0, True)
    summary = backfill(store)
    assert summary.is_complete
    assert "warning: the prices of 1 interval leave out data" in str(summary)
    assert store.query("SELECT message FROM results.dispatch ORDER BY trading_period").rows() == [
        (None,),
        ("prices may be wrong: not modelled: i_tradePeriodStorage",),
    ]
    assert ingest(store, [path]).intervals["unchanged"] == 2
    status = " ".join(run("status", "--db", store.path)[1].decode().split())
    assert "Newest rules SPD v16, from 23 June 2026" in status
    assert "Set aside none" in status
    assert "Warnings 1 interval(s) kept without i_tradePeriodStorage" in status
