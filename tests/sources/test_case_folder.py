from datetime import UTC, date, datetime

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from helpers.small_market import demand, write_folder
from offerstack.common.errors import InputError
from offerstack.sources.case_folder import read_case_folder, write_case_folder
from offerstack.sources.recognise import find_inputs, identify, read_input

ONE = {"demand": "node,demand_mw\nN,1\n"}


def test_defaults_fill_in_and_plain_tables_apply_to_every_interval(tmp_path):
    tables = read_case_folder(write_folder(tmp_path)).tables
    offers = tables["offers"].select("trading_date", "trading_period", "fir_factor", "capacity_mw")
    assert sorted(offers.rows()) == [(date(2025, 3, 1), n, 1.0, None) for n in (1, 2, 3)]
    assert tables["demand"].sort("interval_start")["demand_mw"].to_list() == [10, 20, 30]
    assert tables["branches"].is_empty()


@pytest.mark.parametrize(
    "intervals",
    [
        "interval_start\n2025-04-06 02:30:00+12\n",
        "interval_start\n2025-04-06T02:30+12:00\n",
        "interval_start\n2025-04-05T14:30:00.000Z\n",
        "trading_date,trading_period\n2025-04-06,8\n",
        '\ufeff"Trading_Date", trading_period\r\n\r\n2025-04-06 00:00:00, 8.0\r\n,\r\n',
    ],
)
def test_ways_to_name_the_repeated_half_hour(tmp_path, intervals):
    tables = read_case_folder(write_folder(tmp_path, intervals=intervals, **ONE)).tables
    expected = ("case", datetime(2025, 4, 5, 14, 30, tzinfo=UTC), date(2025, 4, 6), 8)
    assert tables["demand"].row(0)[:4] == expected


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("intervals", "interval_start\n2025-04-06 02:30\n", "line 2.*clocks change"),
        ("intervals", "interval_start\n2025-09-28 02:30\n", "line 2.*clocks change"),
        ("intervals", "interval_start\n01/03/2025 00:00\n", "line 2.*day first or month first"),
        ("intervals", "interval_start\n2025-02-30 00:00\n", "line 2.*not a time"),
        ("intervals", "interval_start\n9999-12-31 23:00Z\n", "line 2.*year"),
        ("intervals", "case_id,interval_start\n2.51E+17,2025-03-01 00:00\n", "rounded"),
        ("intervals", "case_id,interval_start\n,2025-03-01 00:00\n", "an empty cell"),
        ("intervals", "trading_date\n2025-03-01\n", "needs interval_start"),
        ("intervals", "interval_start\n", "no intervals"),
        ("demand", demand(1, 2, 3, 4), "line 5, column trading_period: '4' matches no row"),
        ("demand", demand(1.5, '"2,5"'), "line 3, column demand_mw: '2,5' is not a number"),
        ("demand", demand(1, "2,5"), "line 3: 4 cells"),
        ("demand", "node,demand_mw\n\n\nN\n", "line 4: 1 cells"),
        ("demand", "node,demand\nN,1\n", "'demand'; the nearest valid name is demand_mw"),
        ("demand", "node\nN\n", "missing column demand_mw"),
        ("demand", "node,demand_mw,Node\nN,1,N\n", "twice"),
        ("demand", "node;demand_mw\nN;1,500\n", "line 2.*decimal mark or a thousands mark"),
        ("demand", 'node,demand_mw\nN,"1,500"\n', "line 2.*no thousands mark"),
        ("demand", "N,1\nnode,demand_mw\nM,1\n", "line 1: a full row above the header"),
        ("demand", "node,demand_mw,\nN,1,5\n", "column 3 has no name"),
        ("demand", b"PK\x03\x04", "a workbook"),
        ("demand", "node,demand_mw\né,1\n".encode("cp1252"), "line 2.*not UTF-8"),
        ("demand", 'node,demand_mw\n"N,1\n', "line 2"),
        ("demand", "", "empty"),
        ("demand", None, "needs demand.csv"),
        ("nodes", "node,is_reference\nN,maybe\n", "not true or false"),
        ("energy_tranches", "offer,tranche,price,quantity_mw\nG,1.5,1,1\n", "whole number"),
        ("reserve_tranche", "offer\n", "nearest is reserve_tranches.csv"),
    ],
)
def test_bad_input_is_refused_with_its_file_place_and_cause(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        read_case_folder(write_folder(tmp_path, **{name: content}))
    assert f"{name}.csv" in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("branches.xlsx", "save it as branches.csv"),
        ("branches.csv.gz", "save it as branches.csv"),
        ("offers.parquet", "keep one"),
        ("branches.parquet", "not a Parquet file"),
    ],
)
def test_a_table_that_cannot_be_read_is_never_skipped(tmp_path, file, message):
    (write_folder(tmp_path) / file).write_text("x")
    with pytest.raises(InputError, match=message):
        read_case_folder(tmp_path)


def test_a_macron_is_one_name_however_it_is_typed(tmp_path):
    whole, in_parts = "Taup\u014d", "Taupo\u0304"
    names = {"nodes": f"node\n{whole}\n", "demand": f"node,demand_mw\n{in_parts},1\n"}
    tables = read_case_folder(write_folder(tmp_path, **names)).tables
    assert set(tables["nodes"]["node"]) == set(tables["demand"]["node"]) == {whole}


def test_other_data_files_are_named(tmp_path):
    assert read_case_folder(write_folder(tmp_path, notes="x\n")).unmodelled == ("notes.csv",)


def test_parquet_with_loose_types_reads_like_text(tmp_path):
    write_folder(tmp_path, intervals=None, **ONE)
    loose = {"case_id": [251012025022255930], "interval_start": [datetime(2025, 3, 1, 1)]}
    pl.DataFrame({**loose, "duration_minutes": [5]}).write_parquet(tmp_path / "intervals.parquet")
    row = read_case_folder(tmp_path).tables["intervals"].row(0)
    start = datetime(2025, 2, 28, 12, tzinfo=UTC)
    assert row[:5] == ("251012025022255930", start, date(2025, 3, 1), 3, 5.0)


@pytest.mark.parametrize("format", ["csv", "parquet"])
@settings(max_examples=10)
@given(number=st.floats(), text=st.from_regex(r'[aā"][a,;"\n ]*[a"]', fullmatch=True))
def test_what_is_written_is_read_back(tmp_path_factory, format, number, text):
    home = tmp_path_factory.mktemp("trip")
    tables = read_case_folder(write_folder(home / "typed")).tables
    tables["offers"] = tables["offers"].with_columns(initial_mw=number, trader=pl.lit(text))
    write_case_folder(tables, home / "written", format)
    for name, frame in read_case_folder(home / "written").tables.items():
        assert_frame_equal(frame, tables[name], check_row_order=False, check_exact=True)
    with pytest.raises(InputError, match="already holds"):
        write_case_folder(tables, home / "written", format)


def test_folders_are_searched_and_files_recognised_by_content(tmp_path):
    first, second = write_folder(tmp_path / "a"), write_folder(tmp_path / "b" / "deep")
    (tmp_path / "notes.csv").write_text("x\n")
    (tmp_path / "cut.gdx").touch()
    assert find_inputs([tmp_path, first]) == [first, second, tmp_path / "cut.gdx"]
    assert identify(first).sha256 == identify(second).sha256
    for path, message in {
        "cut.gdx": "empty",
        "notes.csv": "not a GDX file",
        "a/offers.csv": "give the folder",
    }.items():
        with pytest.raises(InputError, match=message):
            read_input(tmp_path / path)
