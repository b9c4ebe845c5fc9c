import gzip
import re
from datetime import UTC, date, datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from helpers.authority import DAY, SUPPLY_POINTS, offers, prices, write
from offerstack.common.errors import InputError
from offerstack.common.finality import Finality, finality_of
from offerstack.sources import limits
from offerstack.sources.authority.families import family_of
from offerstack.sources.authority.read import read_published
from offerstack.sources.recognise import find_inputs, identify

CLEAN = offers()


def read(folder, content, name="file"):
    [path] = write(folder, **{name: content})
    return read_published(path, family_of(path))


def continental(text):
    text = re.sub(r"reserves; +", "reserves ", text).replace(",", ";")
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text)


def dated(text, spelling):
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", spelling, text)


def test_offers_are_read_with_their_products_and_times(tmp_path):
    rows = read(tmp_path, CLEAN).rows.filter(trading_period=1)
    assert rows.select("unit", "product", "reserve_class", "reserve_type").rows()[4:] == [
        ("HIL0", "energy", None, None),
        (None, "reserve", "FIR", "IL"),
        ("GAS0", "reserve", "FIR", "TWDR"),
    ]
    assert rows.select("submitted_at", "is_latest", "quantity_mw", "price").row(1) == (
        datetime(2025, 3, 2, 13, 10, 8, tzinfo=UTC),
        True,
        500,
        10,
    )


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": continental(CLEAN),
    "separator line": "sep=;\n" + continental(CLEAN),
    "upper case": CLEAN.upper(),
    "lower case": CLEAN.lower(),
    "day first": dated(CLEAN, r"\3/\2/\1"),
    "month first": dated(CLEAN, r"\2/\3/\1"),
    "month by name": dated(CLEAN, r"\3-Mar-25"),
    "twelve hours": CLEAN.replace("13:10:08.000", "1:10:08 pm"),
    "title in a code page": ("Café offers,,\n\n" + CLEAN).encode("cp1252"),
    "empty rows and columns": CLEAN.replace("\n", ",,\r\n,,,\r\n\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "joined files": offers([1]) + offers([2]),
    "header of 2017": CLEAN.replace("ParticipantCode", "Trader")
    .replace("ReserveType", "ProductSubClass")
    .replace("ProductDescription", "ProductCategory")
    .replace("YesNo", "")
    .replace("Tranche", "Band")
    .replace("Megawatts", "Megawatt"),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_is_saved(tmp_path, way):
    saved, clean = read(tmp_path, SAVED[way]), read(tmp_path, CLEAN)
    assert_frame_equal(saved.rows.drop("description"), clean.rows.drop("description"))
    assert saved.unread.is_empty()


def test_parquet_is_known_by_content(tmp_path):
    pl.read_csv(CLEAN.encode(), try_parse_dates=True).write_parquet(tmp_path / "typed")
    saved = read(tmp_path, (tmp_path / "typed").read_bytes())
    assert_frame_equal(saved.rows, read(tmp_path, CLEAN).rows)


def test_a_code_page_matters_only_in_text_that_is_kept(tmp_path):
    assert read(tmp_path, SUPPLY_POINTS.encode("cp1252")).rows["node"].to_list() == ["HIL1101"]
    with pytest.raises(InputError, match=r"line 2, column NSP.*code page"):
        read(tmp_path, SUPPLY_POINTS.replace("WIND", "WÏND").encode("cp1252"))


def test_the_name_of_a_file_decides_the_order_of_its_dates(tmp_path):
    text = prices(1, day="05/01/2022")
    assert read(tmp_path, text, "20220105_P").rows["trading_date"].item() == date(2022, 1, 5)
    assert read(tmp_path, text, "20220501_P").rows["trading_date"].item() == date(2022, 5, 1)


@given(cents=st.lists(st.integers(-(10**8), 10**8), min_size=1, max_size=5), comma=st.booleans())
def test_grouped_numbers_keep_their_value(tmp_path_factory, cents, comma):
    text = prices(*(f'"{each / 100:_.2f}"' for each in cents))
    text = continental(text).replace("_", ".") if comma else text.replace("_", ",")
    rows = read(tmp_path_factory.mktemp("numbers"), text).rows
    assert rows["price"].to_list() == [each / 100 for each in cents]


@pytest.mark.parametrize("cell", ["$1,200", "-$ 1,200", "\N{MINUS SIGN}1,200", "1,000,000"])
def test_a_thousands_mark_is_never_taken_as_proof_of_decimal_commas(tmp_path, cell):
    found = read(tmp_path, prices(50, f'"{cell}"', '"1,500"'))
    assert found.rows["price"].to_list() == [50, None, None]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (prices(1, day="05/01/2022"), "line 2, column TradingDate.*day first or month first"),
        (prices(1, day="14/03/2025") + "03/15/2025,1,A,1\n", "line 3.*no order of day and month"),
        (prices(1, day="45730"), "line 2.*not a date"),
        (prices(1).replace(f"{DAY},1", f"{DAY},"), "line 2.*no trading period"),
        (prices(1.234).replace(",", ";"), "line 2.*decimal mark or a thousands mark"),
        (prices(1).replace("Hour", "Hour,Run").replace(",1\n", ",1,A\n"), "unknown column 'Run'"),
        (prices("$1.200").replace(",", ";"), "line 2.*decimal mark or a thousands mark"),
        (prices(1).replace("\n", "\n" * 1_048_575, 1), "a spreadsheet's last row"),
        (prices(), "no rows"),
        (CLEAN.replace("13:10:08.000", "10:08.0"), "line 3.*lost its hour"),
        (CLEAN.replace(",Megawatts,", ",Size,"), "offers, but has no column Megawatts"),
        (CLEAN[:-30], "line 15: .* cells, but the header has 21"),
        (gzip.compress(CLEAN.encode())[:-20], "incomplete gzip"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_what_is_ambiguous_or_damaged_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_limits_apply_to_what_gzip_expands_to(tmp_path, monkeypatch, limit):
    packed = gzip.compress((prices(1) + "\n" * 20_000).encode())
    monkeypatch.setattr(limits, limit, 10_000)
    assert len(packed) < 1000
    with pytest.raises(InputError, match="limit of 10,000"):
        read(tmp_path, packed)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 1,000,000,000 bytes"):
        identify(tmp_path / "huge.csv")


def test_a_folder_gives_its_tables_and_damaged_files_but_no_others(tmp_path):
    wanted = write(tmp_path, **{"20250314_Bids": "<html>", "bids": prices(1), "offers": CLEAN})
    wanted += write(tmp_path, titled="a,b,c,d\n" + prices(1))
    for name in ("20250314_Bids.xlsx", "20250315_Bids.xlsx"):
        (tmp_path / name).write_bytes(b"PK\3\4")
    wanted.insert(1, tmp_path / "20250315_Bids.xlsx")
    write(tmp_path, ours="trading_date,trading_period,node,price\n", photo=b"\0\1\2")
    assert find_inputs([tmp_path]) == wanted


def test_only_its_name_makes_a_file_interim():
    interim = ["a_I.csv", "a_i (1).csv.gz", "a_I - Copy.csv", "a_I-1.csv", "interim_prices.csv"]
    assert set(map(finality_of, interim)) == {Finality.INTERIM}
    assert set(map(finality_of, ("a.csv", "a_Island.csv", "20250112_prices.csv"))) == {
        Finality.FINAL
    }
