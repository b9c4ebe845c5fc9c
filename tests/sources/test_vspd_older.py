"""The v3 and v4 readers: intervals, dated rules and what is not modelled. Prices are by hand."""

from datetime import UTC, date, datetime, timedelta

import pytest

from helpers.made_gdx import serve
from helpers.markets import output, prices
from helpers.older_files import v3_file, v4_file
from offerstack.case import split_cases
from offerstack.common.errors import InputError
from offerstack.market.clearing import clear, clear_batch
from offerstack.sources.vspd import read_gdx
from offerstack.validation.checks import run_checks

TWO_PERIODS = {"TP1": "01-JUL-2021 00:00", "TP2": "01-JUL-2021 00:30"}
BID = {
    "BidNode": {("B", "N2"): 0},
    "EnergyBid": {("B", "t1", "i_BidMW"): 12, ("B", "t1", "i_BidPrice"): 500},
}
DISPATCHABLE = {"DispatchableBid": {("B",): 0}}


@pytest.fixture
def read(monkeypatch):
    def read(symbols, spell=str):
        serve(monkeypatch, symbols, spell)
        return read_gdx("made.gdx")

    return read


@pytest.fixture
def cleared(read):
    """The first interval's clearing."""
    return lambda symbols: clear(split_cases(read(symbols).tables)[0], solver="highs")


@pytest.mark.parametrize("spell", [str.upper, str.lower])
@pytest.mark.parametrize("made", [v3_file, v4_file])
def test_a_file_without_optional_symbols_clears_in_any_letter_case(read, made, spell):
    source = read(made(), spell)
    assert source.unmodelled == ()
    assert clear(split_cases(source.tables)[0]).system_cost == 30 * 40


@pytest.mark.parametrize(
    ("day", "midnight", "hours"),
    [
        (date(2021, 7, 1), (6, 30, 12), [*range(24)]),
        (date(2021, 4, 4), (4, 3, 11), [0, 1, 2, *range(2, 24)]),
        (date(2021, 9, 26), (9, 25, 12), [0, 1, *range(3, 24)]),
    ],
)
def test_a_final_pricing_day_has_one_interval_a_half_hour(read, day, midnight, hours):
    clocks = [f"{day:%d-%b-%Y} {hour:02}:{minute}" for hour in hours for minute in ("00", "30")]
    tables = read(v3_file(day, {f"TP{n}": time for n, time in enumerate(clocks, 1)})).tables
    intervals, first = tables["intervals"], datetime(2021, *midnight, tzinfo=UTC)
    starts = [first + timedelta(minutes=30 * n) for n in range(len(clocks))]
    assert intervals["interval_start"].to_list() == starts
    assert tables["offers"].height == 2 * len(clocks)
    kinds = intervals.select("case_id", "schedule", "published_seconds").unique()
    assert kinds.rows() == [(f"FP_{day:%Y%m%d}", "FP", 1800)]


def test_a_period_named_by_its_time_is_numbered_from_the_clock(read):
    labels = [f"04-APR-2021 {clock}" for clock in ("02:55", "02;00", "03:00")]
    symbols = v3_file(times={label: label for label in labels}, i_tradingPeriodLength={(): 5})
    intervals = read(symbols).tables["intervals"]
    assert intervals["trading_period"].to_list() == [6, 7, 9]
    assert set(intervals["case_id"]) == {"RTD_202104040255"}


@pytest.mark.parametrize(
    ("name", "case_id", "schedule"),
    [
        ("MSS_11302021061200311_0X", "11302021061200311", "PRSS"),
        ("MSS_301112021061200311_0X", "301112021061200311", "FP"),
        ("what if", "what if", "FP"),
    ],
)
def test_the_case_name_gives_the_id_and_the_schedule(read, name, case_id, schedule):
    intervals = read(v3_file(caseName={(name,): 0})).tables["intervals"]
    assert intervals.select("case_id", "schedule").row(0) == (case_id, schedule)


@pytest.mark.parametrize(
    ("symbols", "message"),
    [
        (v3_file(i_month={(): 13}), "2021, 13, 1: not a date"),
        (v3_file(EnergyOffer=None), "missing symbol i_tradePeriodEnergyOffer"),
        (v3_file(i_tradePeriod={("TP9",): 0}), "needs one time for TP9"),
        (v3_file(times={"TP48": "26-SEP-2021 23:30"}), "period 48, but 2021-09-26 has 46"),
        (v4_file(i_studyMode=None), "missing symbol i_studyMode"),
    ],
)
def test_a_file_that_cannot_be_placed_or_lacks_a_symbol_is_refused(read, symbols, message):
    with pytest.raises(InputError, match=f"made.gdx: .*{message}"):
        read(symbols)


def test_v3_ramps_by_the_minute_from_the_period_before(read):
    starts = {(unit, "i_InitialMW"): 0 for unit in "GH"}
    symbols = v3_file(times=TWO_PERIODS, OfferParameter=starts | {("G", "i_RampUpRate"): 0.25})
    symbols["i_tradePeriodOfferParameter"]["TP1", "G", "i_InitialMW"] = 5
    found = clear_batch(split_cases(read(symbols).tables))
    assert [output(each)["G"] for each in found] == [12.5, 20]


@pytest.mark.parametrize(("is_chained", "expected"), [(1, [15, 25]), (0, [15, 15])])
def test_v4_can_discard_initial_mw_after_its_first_interval(read, is_chained, expected):
    symbols = v4_file(OfferParameter={("G", "rampUpRate"): 20}, UseGenInitialMW={(): is_chained})
    assert [
        output(each)["G"] for each in clear_batch(split_cases(read(symbols).tables))
    ] == expected


@pytest.mark.parametrize(("losses", "load"), [(0, 50), (4, 46)])
def test_v4_dispatch_calculates_load_with_spds_losses_if_given(cleared, losses, load):
    symbols = v4_file(
        101,
        UseActualLoad={(): 1},
        InputInitialLoad={("N2",): 20},
        IslandMWIPS={("NI",): 50},
        IslandLosses={("NI",): 9},
        SPDLoadCalcLosses={("NI",): losses},
    )
    assert output(cleared(symbols))["G"] == load


@pytest.mark.parametrize(
    ("day", "is_applied", "expected"),
    [
        (date(2020, 12, 10), 1, (100, 100)),
        (date(2020, 12, 11), 1, (20, 7)),
        (date(2022, 1, 1), 0, (20, 20)),
    ],
)
def test_directed_capacities(read, day, is_applied, expected):
    symbols = v3_file(
        day,
        BranchCapacityDirected={("L", "Forward"): 20, ("L", "Backward"): 7},
        ReverseRatingsApplied={(): is_applied},
    )
    branches = read(symbols).tables["branches"]
    assert branches.select("forward_capacity_mw", "reverse_capacity_mw").row(0) == expected


@pytest.mark.parametrize(
    ("day", "changes", "load"),
    [
        (date(2012, 6, 27), BID, 30),
        (date(2014, 5, 19), BID, 12),
        (date(2014, 5, 20), BID, 30),
        (date(2014, 5, 20), BID | DISPATCHABLE, 12),
        (date(2014, 5, 20), BID | DISPATCHABLE | {"EnergyBid": {}}, 0),
    ],
)
def test_a_dispatchable_bid_replaces_demand(cleared, day, changes, load):
    assert output(cleared(v3_file(day, **changes)))["G"] == load


@pytest.mark.parametrize(
    ("day", "exits"),
    [(date(2016, 10, 19), []), (date(2019, 3, 27), [60, 190]), (date(2019, 3, 28), [190, 190])],
)
def test_sharing_and_its_round_power_exit_follow_the_date(read, day, exits):
    source = read(
        v3_file(
            day,
            ReserveSharing={("FIR",): 1, ("SIR",): 1},
            RoundPower2Mono={(): 90},
            Bipole2Mono={(): 190},
            ModulationRisk={("DCCE",): 20, ("HVDCsecRisk_ECE",): 30},
        )
    )
    assert source.tables["reserve_sharing"]["round_power_exit_mw"].to_list() == exits
    assert ("i_tradePeriodReserveSharing" in source.unmodelled) == (not exits)


def test_each_risk_class_has_its_own_modulation_and_manual_size(read):
    classes = ("DCCE", "HVDCsecRisk_CE", "manual_ECE")
    symbols = v3_file(
        RiskParameter={("NI", "FIR", name, "i_RiskAdjustmentFactor"): 1 for name in classes},
        HVDCSecRiskEnabled={("NI", "HVDCsecRisk_CE"): 1},
        ModulationRisk={("DCCE",): 30},
        ManualRisk={("NI", "FIR"): 7},
        ManualRisk_ECE={("NI", "FIR"): 8},
    )
    risks = read(symbols).tables["risks"].filter(adjustment_factor=1).sort("risk")
    assert risks.select("risk", "modulation_mw", "min_risk_mw").rows() == [
        ("hvdc", 30, 0),
        ("hvdc_secondary", 0, 7),
        ("manual", 0, 8),
    ]


def test_a_class_maximum_sets_the_capacity_that_reserve_uses(read):
    offers = read(v3_file(ReserveClassGenerationMaximum={("G", "FIR"): 80})).tables["offers"]
    assert offers.select("fir_factor", "sir_factor").rows() == [(1.25, 1), (1, 1)]


def test_load_on_a_dead_bus_is_priced_at_the_files_penalty(cleared):
    found = cleared(v3_file(BusElectricalIsland={("2",): 0}, BranchOpenStatus={("L",): 1}))
    assert prices(found) == {"N1": 0, "N2": 400_000}


@pytest.mark.parametrize(
    ("name", "record"),
    [
        ("ScarcitySituationExists", {("TP2", "NI"): 1}),
        ("HVDCBranch", {("TP2", "L"): 2}),
        ("NodeDemand", {("TP1", "N2"): 30}),
        ("FastILRbid", {("TP2", "B", "t1", "i_ILRBidMax"): 5}),
    ],
)
def test_an_unmodelled_rule_takes_the_prices_of_its_own_interval_only(read, name, record):
    symbol = f"i_tradePeriod{name}"
    source = read(v3_file(times=TWO_PERIODS, **BID, **DISPATCHABLE) | {symbol: record})
    assert source.unmodelled == (symbol,)
    assert run_checks(source.tables, "checks")["unmodelled_rules"]["sample"].to_list() == [symbol]
    first, second = (each.tables() for each in clear_batch(split_cases(source.tables)))
    assert (first["node_prices"].height, second["node_prices"].height) == (2, 0)
    assert symbol in second["dispatch"]["message"].item()


def test_early_sharing_is_not_priced_while_a_pole_is_open(cleared):
    changes = {
        "ReserveSharing": {("FIR",): 1},
        "HVDCBranch": {("L",): 1},
        "BranchOpenStatus": {("L",): 1},
    }
    days = date(2016, 10, 19), date(2016, 11, 21), date(2016, 11, 22)
    found = [cleared(v3_file(day, **changes)).status for day in days]
    assert found == ["optimal", "failed", "optimal"]


@pytest.mark.parametrize(("mode", "counts"), [(101, True), (132, False)])
def test_a_v4_outage_counts_only_in_dispatch(read, mode, counts):
    symbols = v4_file(mode, NodeOutageBranch={("N2", "L"): 0}, BranchOpenStatus={("L",): 1})
    assert read(symbols).tables["nodes"]["has_outage"].any() == counts


def test_days_of_mixed_constraint_risk_offsets_are_not_priced(cleared):
    days = date(2011, 10, 16), date(2011, 10, 17)
    assert [cleared(v3_file(day)).status for day in days] == ["failed", "optimal"]


def test_unknown_symbols_and_labels_are_reported_by_the_files_own_names(read):
    symbols = v3_file(Battery={("G",): 1}, OfferParameter={("G", "i_Fuel"): 1, ("G", "i_ISIG"): 1})
    symbols["i_CVPvalues"][("i_SurplusRampRate",)] = 7
    assert read(symbols).unmodelled == (
        "i_CVPvalues.i_SurplusRampRate",
        "i_tradePeriodBattery",
        "i_tradePeriodOfferParameter.i_Fuel",
    )
