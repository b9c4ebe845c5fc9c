"""The reader of v5 files. Made files are frames served in place of polars-gdx's."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from helpers.made_gdx import serve
from offerstack.case import split_cases
from offerstack.common.errors import InputError
from offerstack.market.clearing import clear
from offerstack.sources.vspd import gdx, read_gdx
from offerstack.sources.vspd.times import locate
from offerstack.validation.checks import run_checks

NAN, INF = float("nan"), float("inf")
AT = ("7", "26-FEB-2025 12:00")
#: Records without their case and time. A set's have the value 0.
TIMED = {
    "TradePeriodMap": {("TP25",): 0},
    "Parameter": {("useActualLoad",): 1},
    "NodeParameter": {("N", "demand"): 30},
    "BusIsland": {("1", "NI"): 0},
    "BusElectricalIsland": {("1",): 1},
    "NodeBus": {("N", "1"): 0},
    "NodeBusAllocationFactor": {("N", "1"): 1},
    "BranchDefn": {("L", "1", "1"): 0},
    "BranchParameter": {("L", "isOpen"): 1},
    "OfferNode": {("G", "N"): 0},
    "OfferParameter": {
        ("G", "dispatchable"): 1,
        ("G", "resrvGenMax"): 99,
        ("G", "rampUpRate"): 999,
        ("G", "rampDnRate"): 999,
        ("G", "initialMW"): 20,
    },
    "EnergyOffer": {("G", "t1", "limitMW"): 50, ("G", "t1", "price"): 40},
    "ReserveOffer": {("G", "FIR", "PLRO", "t2", "limitMW"): 5},
    "RiskParameter": {("NI", "FIR", "DCCE", "adjustFactor"): 1},
}


@pytest.fixture
def read(monkeypatch):
    """Read the made file with records added to its `i_dateTime` symbols, or a symbol left out."""

    def read(mode=101, spell=str, is_late=False, **changes):
        symbols = {"i_runMode": {("7", "studyMode"): mode, ("7", "intervalLength"): 5}}
        if is_late:
            symbols["i_priceCaseFilesPublishedSecs"] = {("7", "TP25"): 300}
        for name in TIMED | changes:
            if (added := changes.get(name, {})) is not None:
                records = TIMED.get(name, {}) | added
                symbols[f"i_dateTime{name}"] = {(*AT, *key): v for key, v in records.items()}
        serve(monkeypatch, symbols, spell)
        return read_gdx("made.gdx")

    return read


@pytest.mark.parametrize("spell", [str, str.upper, str.lower])
def test_a_file_clears_in_any_letter_case(read, spell):
    source = read(spell=spell)
    (case,) = split_cases(source.tables)
    assert (source.unmodelled, clear(case).system_cost) == ((), 30 * 40)
    assert case["reserve_tranches"].row(0)[1:] == ("FIR", "PLSR", 2, 0, 5, 0)


def test_unknown_symbols_and_labels_are_reported(read):
    source = read(
        Battery={("G",): 1},
        OfferParameter={("G", "storageMWh"): 4},
        RiskParameter={("NI", "FIR", "meteor", "adjustFactor"): 1},
    )
    assert source.unmodelled == (
        "i_dateTimeBattery",
        "i_dateTimeOfferParameter.storageMWh",
        "i_dateTimeRiskParameter.meteor",
    )


def test_a_missing_or_misshapen_symbol_is_named(read):
    with pytest.raises(InputError, match="missing symbol i_dateTimeEnergyOffer"):
        read(EnergyOffer=None)
    with pytest.raises(InputError, match="i_dateTimeBidNode has 3 keys, not 4"):
        read(BidNode={("B",): 0})


@pytest.mark.parametrize("value", [2.5, NAN, INF])
def test_a_count_or_flag_that_is_not_whole_is_left_for_validation_to_refuse(read, value):
    changes = {("L", "numLossTranches"): value, ("L", "isOpen"): value}
    branches = read(BranchParameter=changes).tables["branches"]
    assert branches.select("loss_segments", "is_open").row(0) == (None, None)


def test_a_count_too_large_to_store_is_null(read):
    buses = read(BusElectricalIsland={("1",): 1e12}).tables["buses"]
    assert buses["electrical_island"].item() is None


@pytest.mark.parametrize("value", [0.5, NAN])
@pytest.mark.parametrize(
    ("symbol", "key"),
    [
        ("Parameter", ("enrgScarcity",)),
        ("ReserveSharing", ("sharingFIR",)),
        ("IslandParameter", ("NI", "HVDCsecRisk")),
        ("OfferParameter", ("G", "isCommissioning")),
    ],
)
def test_a_switch_that_is_not_whole_refuses_the_file(read, symbol, key, value):
    with pytest.raises(InputError, match=rf"made.gdx: i_dateTime{symbol}\(7, .*{key[-1]}\) is "):
        read(**{symbol: {key: value}})


def test_an_infinite_limit_is_no_limit_and_a_missing_number_stays_missing(read):
    changes = {("G", "rampUpRate"): INF, ("G", "rampDnRate"): NAN}
    offer = read(OfferParameter=changes).tables["offers"].row(0, named=True)
    assert offer["ramp_up_mw_per_hour"] is None
    assert np.isnan(offer["ramp_down_mw_per_hour"])


@pytest.mark.parametrize(("mode", "start"), [(101, 20 + 3), (132, 25 + 3)])
def test_a_unit_starts_with_its_secondary_from_the_meter_or_the_last_solution(read, mode, start):
    tables = read(
        mode,
        OfferParameter={("G", "solvedInitialMW"): 25, ("H", "initialMW"): 3},
        PrimarySecondaryOffer={("G", "H"): 0},
    ).tables
    assert tables["offers"].filter(offer="G")["initial_mw"].item() == start


@pytest.mark.parametrize(
    ("mode", "demand", "expected"),
    [
        (101, 30, (0.0005, False, False, True)),
        (101, 0, (0.0005, True, True, True)),
        (130, 30, (0, False, True, True)),
        (132, 30, (0, False, True, False)),
    ],
)
def test_rules_follow_the_schedule(read, mode, demand, expected):
    switches = {("enrgShortfallTransfer",): 1, ("priceTransfer",): 1}
    rules = read(mode, Parameter=switches, NodeParameter={("N", "demand"): demand}).tables["rules"]
    moves_prices = pl.col("price_transfer") != "none"
    found = rules.select("movement_price", "calculates_load", "transfers_shortfall", moves_prices)
    assert found.row(0) == expected


@pytest.mark.parametrize(("is_late", "load"), [(False, 46), (True, 50)])
def test_only_early_dispatch_calculates_load_with_spds_losses(read, is_late, load):
    source = read(
        is_late=is_late,
        NodeParameter={("N", "demand"): 0, ("N", "initialLoad"): 20},
        IslandParameter={("NI", "MWIPS"): 50, ("NI", "Losses"): 9, ("NI", "SPDLoadCalcLosses"): 4},
    )
    assert clear(split_cases(source.tables)[0]).system_cost == load * 40


@pytest.mark.parametrize("is_on", [0, 1])
def test_the_limit_on_valid_prices_does_not_depend_on_the_scarcity_switch(read, is_on):
    rules = read(
        is_late=True,
        Parameter={("enrgScarcity",): is_on},
        ScarcityNationalFactor={("t1", "price"): 20_000, ("t1", "factor"): 1},
    ).tables["rules"]
    assert rules["invalid_price_limit"].item() == 5 * 20_000


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"OfferNode": {("H", "M"): 0}}, "unconnected"),
        ({"NodeBus": {("M", "2"): 0}, "BusIsland": {("2", "NI"): 0}}, "unallocated"),
    ],
)
def test_a_node_that_is_off_the_grid_is_reported_and_the_rest_clears(read, changes, warning):
    tables = read(**changes).tables
    assert not any(faults.height for faults in run_checks(tables, "checks").values())
    assert run_checks(tables, "checks/warnings")[warning]["sample"].to_list() == ["node=M"]
    assert clear(split_cases(tables)[0]).system_cost == 30 * 40


def test_a_node_on_the_main_grid_needs_its_allocation_factors(read):
    faults = run_checks(read(NodeBus={("M", "1"): 0}).tables, "checks")["allocation_factors"]
    assert faults["sample"].to_list() == ["node=M, sum=0.0"]


def test_a_constraint_without_a_right_hand_side_equals_zero(read):
    constraints = read(MNCnstrEnrgFactors={("C", "G"): 1}).tables["constraints"]
    assert constraints.select("kind", "sense", "limit_mw").row(0) == ("market_node", "=", 0)


def test_each_hvdc_risk_takes_its_own_offset_and_secondary_ones_must_be_enabled(read):
    risks = read(
        RiskParameter={
            ("NI", "FIR", name, field): 1
            for name in ("DCCE", "DCECE", "HVDCsecRisk", "HVDCsecRiskECE")
            for field in ("adjustFactor", "HVDCRampUp")
        },
        IslandParameter={("NI", "HVDCsecRiskECE"): 1, ("NI", "HVDCSecSubtractor"): 40},
        ReserveSharing={("MRCE",): 30, ("MRECE",): 20},
    ).tables["risks"]
    assert risks.select("risk", "event", "hvdc_offset_mw", "modulation_mw").rows() == [
        ("hvdc", "CE", 1, 30),
        ("hvdc", "ECE", 0, 20),
        ("hvdc_secondary", "ECE", 40, 20),
    ]


def times(*labels):
    frame = pl.DataFrame(labels, schema=["time", "period"], orient="row")
    return locate(frame, Path("made.gdx"))


@pytest.mark.parametrize(
    ("day", "midnight", "clocks"),
    [
        ("06-APR-2025", (4, 5, 11), ["01:35", "02:05", "02:35", "02;05", "02;35", "03:05"]),
        ("06-apr-2025", (4, 5, 11), ["01:35", "02:05", "02:35", "02:05", "02:35", "03:05"]),
        ("28-SEP-2025", (9, 27, 12), ["01:35", "03:05", "03:35"]),
        ("01-JUL-2025", (6, 30, 12), ["01:35", "02:05", "02:35"]),
    ],
)
def test_periods_are_half_an_hour_apart_when_the_clocks_change(day, midnight, clocks):
    found = times(*((f"{day} {clock}", f"TP{n}") for n, clock in enumerate(clocks, start=4)))
    first = datetime(2025, *midnight, tzinfo=UTC) + timedelta(minutes=95)
    expected = [first + timedelta(minutes=30 * i) for i in range(len(clocks))]
    assert found["interval_start"].to_list() == expected
    assert set(found["trading_date"]) == {datetime.strptime(day, "%d-%b-%Y").date()}


@pytest.mark.parametrize(
    "labels", [("31-FEB-2025 12:00", "TP25"), ("noon", "TP25"), ("26-FEB-2025 12:00", "peak")]
)
def test_a_label_that_is_no_time_is_named(labels):
    with pytest.raises(InputError, match=f"made.gdx: .*cannot read '{labels[0]}'"):
        times(labels)


@pytest.mark.parametrize("name", ["RTD_202502261155", "RTD_202307311230"])
def test_a_file_cut_at_any_length_is_refused_in_one_line(reference, tmp_path, name):
    whole, path = next(reference.glob(f"gdx/{name}*")).read_bytes(), tmp_path / "cut.gdx"
    lengths = [*range(0, 200, 7), *range(200, len(whole), len(whole) // 60)]
    for length in [*lengths, *range(len(whole) - 1100, len(whole))]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"\A[^\n]*cut.gdx: [^\n]*\Z"):
            read_gdx(path)


def test_every_real_file_is_whole_until_its_end_is_overwritten(reference, tmp_path):
    for path in reference.glob("gdx/*.gdx"):
        assert gdx.is_complete(path)
        (tmp_path / "zeros.gdx").write_bytes(path.read_bytes()[:-5000] + bytes(5000))
        with pytest.raises(InputError, match="truncated or damaged"):
            read_gdx(tmp_path / "zeros.gdx")


def test_a_compressed_file_damaged_anywhere_is_refused(reference, tmp_path):
    whole, path = next(reference.glob("gdx/RTD_202502261155*")).read_bytes(), tmp_path / "hole.gdx"
    for start in range(300, len(whole) - 512, 1009):
        path.write_bytes(whole[:start] + bytes(512) + whole[start + 512 :])
        with pytest.raises(InputError, match="truncated or damaged"):
            read_gdx(path)
