import duckdb
import pytest

from helpers.authority import DAY, SUPPLY_POINTS, offers, prices
from offerstack.ingest import ingest
from offerstack.store.status import describe


def stored(store):
    return store.query(
        "SELECT trading_period, price, is_final FROM market.published_energy_prices "
        "JOIN meta.period_sources USING (trading_date, trading_period) "
        "ORDER BY trading_date, trading_period"
    ).rows()


def test_the_same_content_changes_nothing(store, give):
    assert give(a=prices(1, 2)).periods["new"] == 2
    before = store.path.read_bytes()
    assert give(b=prices(1, 2)).periods["unchanged"] == 2
    assert store.path.read_bytes() == before
    assert give(c=prices(1, 2).encode("utf-16")).periods["unchanged"] == 2


def test_a_correction_replaces_its_own_rows_alone_and_the_old_file_stays_old(store, give):
    give(a=prices(1, 2, 3), next_day=prices(9, day="2025-03-15"))
    summary = give(a=prices(1, 5))
    assert str(summary).endswith("1 replaced, 1 unchanged. Intervals: none.")
    assert "keeps 1 row(s) of its days that it lacks" in summary.notes[-1]
    give(a=prices(1, 2, 3))
    assert stored(store) == [(1, 1, True), (2, 5, True), (3, 3, True), (1, 9, True)]


def test_final_prices_replace_interim_ones_and_never_the_reverse(store, give):
    give(a_I=prices(1, 2))
    assert stored(store) == [(1, 1, False), (2, 2, False)]
    give(a=prices(1, 2))
    summary = give(a_I=prices(7, 8, 9))
    assert stored(store) == [(1, 1, True), (2, 2, True), (3, 9, False)]
    assert "2 row(s) are left out, because a more final" in summary.notes[0]
    give(a=prices(3, 4), a_I=prices(7, 8, 9))
    assert stored(store) == [(1, 3, True), (2, 4, True), (3, 9, False)]


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("400.000", "lots", "Megawatts must be a number.*line 11 has 'lots'"),
        ("400.000", "-4", "quantity_mw must be at least 0"),
        ("80.00", "NaN", "price must be at least"),
        ("80.00", "", "price must not be null"),
        ("1,N,1", "1,Y,1", "at most one revision"),
        ("2025-03-02,13:10:08.000,2,Y", "2025-03-01,09:00:00.000,1,N", "must be unique"),
        ("FIR,Fast", ",Slow", "must be FIR or SIR"),
    ],
)
def test_a_bad_row_sets_aside_its_period(store, give, good, bad, message):
    text = offers([1]) + offers([2]).split("\n", 1)[1].replace(good, bad)
    for _ in range(2):
        [problem] = give(a=text).problems
        assert store.query("SELECT regexp_matches(?, ?)", [problem, message]).item(), problem
        assert f"first {DAY} period 2" in problem
    assert store.query("SELECT DISTINCT trading_period FROM market.offer_revisions").item() == 1
    assert store.query("SELECT trading_period FROM meta.quarantine").item() == 2
    assert store.query("SELECT outcome FROM meta.files").item() == "partial"


def test_a_bad_correction_keeps_what_is_stored_until_it_is_mended(store, give):
    give(a=prices(1, 2))
    assert "keeps its earlier version" in give(a=prices(3, "x")).problems[-1]
    assert stored(store) == [(1, 3, True), (2, 2, True)]
    assert "1 period(s)" in describe(store)["Set aside"]
    give(a=prices(3, 4))
    assert describe(store)["Set aside"] == "none"


@pytest.mark.parametrize(("day", "length"), [("2025-09-28", 46), (DAY, 48), ("2025-04-06", 50)])
def test_a_day_has_only_its_own_periods(store, give, day, length):
    assert give(a=prices(*range(51), day=day)).periods["set_aside"] == 51 - length
    assert len(stored(store)) == length


def test_supply_points_add_up_unless_a_row_is_bad(store, give):
    give(a=SUPPLY_POINTS)
    give(a=SUPPLY_POINTS.replace("HIL", "DAL"))
    assert "the whole table" in give(a=SUPPLY_POINTS.replace(",NI,", ",XI,")).problems[0]
    assert sorted(store.query("FROM market.supply_points")["node"]) == ["DAL1101", "HIL1101"]


def test_views_work_in_another_client_of_a_store_called_market(store, give):
    give(a=offers([1]))
    with duckdb.connect(store.path, read_only=True) as connection:
        counts = [
            connection.sql(f"SELECT count(*) FROM market.market.{view}").fetchall()[0][0]
            for view in ("final_offers", "final_bids", "price_comparison")
        ]
    assert counts == [6, 0, 0]


@pytest.mark.slow
def test_every_real_file_is_read(store, reference):
    summary = ingest(store, [reference / "emi"])
    assert (len(summary.file_ids), summary.problems) == (17, [])
    assert not [note for note in summary.notes if "20220105" in note and "not read" not in note]
    assert store.query(
        "SELECT count(*), round(sum(quantity_mw) FILTER (product = 'energy') / 48), "
        "count(DISTINCT reserve_type) FROM market.final_offers WHERE trading_date = '2022-01-05'"
    ).rows() == [(47_424, 7420, 3)]
    assert str(ingest(store, [reference / "emi"])).endswith(" unchanged. Intervals: none.")
