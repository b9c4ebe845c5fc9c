"""Columns that are renamed, removed or added, and rows that are repeated or misplaced."""

import io

import pandas as pd
import pytest

from helpers.authority import DAY, VOLUMES, lines, offers, prices, write
from helpers.small_market import write_folder
from offerstack.common.errors import InputError
from offerstack.ingest import ingest
from offerstack.sources.authority.families import family_of
from offerstack.sources.authority.read import read_published
from offerstack.sources.case_folder import read_case_folder
from offerstack.sources.recognise import find_inputs

TABLE = pd.read_csv(io.StringIO(offers([1])), dtype=str)
FORECAST = "ForecastOfGenerationPotentialMegawatts"
SHARED = "TradingDate,TradingPeriod,ParticipantCode,PointOfConnection,Unit,IsLatestYesNo,Tranche"
BARE = TABLE[[*SHARED.split(","), "Megawatts", "DollarsPerMegawattHour"]].to_csv(index=False)


def read(folder, content, name="file"):
    [path] = write(folder, **{name: content})
    return read_published(path, family_of(path))


def without(*columns):
    return TABLE.drop(columns=list(columns)).to_csv(index=False)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("20250314_Offers", BARE, "no column ProductType"),
        ("mine", BARE, "could be offers or bids"),
        ("bids_and_offers", BARE, "could be offers or bids"),
        ("a", offers().replace("Energy,Injection", "Energy,Offtake"), "line 2.*is a bid"),
        ("20250314_DispatchEnergyPrices", prices(1), "no column PublishDateTime"),
        ("a", offers().replace(FORECAST, "Wind"), f"If 'Wind' is {FORECAST}, rename it"),
        ("a", offers().replace("MaximumOutput", "Max"), "no column MaximumOutputMegawatts"),
        ("a", offers().replace(",Unit,", ",Machine,"), "no column Unit"),
        ("a", without(FORECAST), "line 5.*would run uncapped"),
        ("a", "Trading_date,Trading_period,Node,Price\n", "retired layout of .* prices"),
        ("201909_Reserve_prices", "Date,Island\n", "retired layout of .* prices"),
        ("a", "Trading_date,Band1_Price,Band1_Power\n", "retired layout with columns"),
        ("20250314_ClearedOffers", prices(1), "ClearedOffers files are not among"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_what_could_be_misread_is_refused(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, name)


def test_columns_left_over_on_either_side_are_named(tmp_path):
    assert read(tmp_path, offers()).notes == ()
    assert read(tmp_path, BARE, "our_bids").format == "bids"
    [note] = read(tmp_path, TABLE.assign(Fuel="gas", Mine="y").to_csv(index=False)).notes
    assert "not read: 'Fuel', 'Mine'" in note
    [note] = read(tmp_path, without(FORECAST).replace(DAY, "2018-03-14")).notes
    assert f"no column {FORECAST}" in note


def test_row_numbers_and_repeats_are_left_out(tmp_path):
    clean = read(tmp_path, offers([1])).rows
    twice = pd.concat([TABLE, TABLE[2:4]], ignore_index=True)
    round_trip = pd.read_csv(io.StringIO(twice.to_csv()), dtype=str).to_csv()
    parquet = twice.set_axis([9, 1, 2, 3, 4, 5, 6, 7, 8]).to_parquet()
    for content, place in ((twice.to_csv(), "line 9"), (round_trip, "line 9"), (parquet, "row 8")):
        found = read(tmp_path, content)
        assert found.rows.equals(clean)
        assert found.notes == (
            f"2 row(s) are identical to earlier ones and count once, first {place}",
        )
    # These could be the rows of two units, so they are left for validation to set aside.
    assert read(tmp_path, twice.drop(columns="Unit").to_csv()).rows.height == 9
    with pytest.raises(InputError, match="column 1 has no name"):
        read(tmp_path, TABLE.set_axis(list("abcdefg")).to_csv())


def test_brackets_make_a_number_negative(tmp_path):
    found = read(tmp_path, prices("(0.03)", '"($1,200.50)"', "(-3)"))
    assert found.rows["price"].to_list() == [-0.03, -1200.5, None]


def test_a_case_folder_saved_by_r(tmp_path):
    saved = '"","offer","node","trader","capacity_mw"\n"1","G","N",NA,NA\n"2","G","N",NA,NA\n'
    source = read_case_folder(write_folder(tmp_path, offers=saved))
    assert source.tables["offers"].select("trader", "capacity_mw").rows() == [(None, None)] * 3
    assert source.notes[0].startswith("offers.csv: 1 row(s) are identical")


def test_a_folder_passes_over_other_datasets_but_not_retired_layouts(tmp_path):
    place = "TradingDate,TradingPeriod,PointOfConnection"
    wanted = write(tmp_path, old="Trading_date,Trading_period,Node,Price\n", ours=f"{place},Cost\n")
    write(tmp_path, metered=f"{place},Network,Island,Participant,FlowDirection,KilowattHours\n")
    write(tmp_path, **{"20250314_ClearedOffers": prices(1)})
    assert find_inputs([tmp_path]) == wanted


def test_times_and_forecasts_in_the_store(store, tmp_path):
    # Period 7 of this day is the second 02:00, at +12.
    starts = {1: "2025-04-05 11:00", 2: "2025-04-06 00:55", 3: "2025-04-06 01:30"}
    starts |= {5: "2025-04-06 02:00+12", 7: "2025-04-06 02:00+12"}
    loads = (f"2025-04-06,{n},{start},1,A,,NI,1" for n, start in starts.items())
    header = "TradingDate,TradingPeriod,PublishDateTime,PointOfConnection,DollarsPerMegawattHour"
    timeless = offers([2]).split("\n", 1)[1].replace("09:00:00.000,7", ",7")
    bids = "TradingDate,TradingPeriod,Trader,PointOfConnection,Unit,UTCSubmissionDate,"
    bids += "UTCSubmissionTime,IsLatest,IsDispatchable,Tranche,Megawatts,DollarsPerMegawattHour"
    files = write(
        tmp_path / "in",
        v=lines(VOLUMES, loads),
        d=lines(header, [f"{DAY},2,{DAY} 00:29,A,1", f"{DAY},3,{DAY} 14:00,A,1"]),
        o=offers([1]) + timeless + offers([1]).split("\n")[1] + "\n",
        b=lines(
            bids,
            [
                f"{DAY},1,M,A,,2025-03-02,09:00,Y,Y,1,5,9",
                f"{DAY},1,M,A,,2025-03-01,09:00,Y,N,2,5,8",
            ],
        ),
    )
    assert any("count once" in note for note in ingest(store, files).notes)
    found = store.query("SELECT column_name, trading_period FROM meta.quarantine ORDER BY ALL")
    assert found.rows() == [
        *(("dispatch_start", n) for n in (1, 3, 5)),
        ("published_at", 3),
        ("submitted_at", 2),
    ]
    wind = store.query("SELECT potential_mw FROM market.final_offers WHERE unit = 'HIL0'")
    assert wind.rows() == [(20.5,), (20.5,)]
    assert store.query("SELECT is_dispatchable FROM market.final_bids").rows() == [(True,), (True,)]
