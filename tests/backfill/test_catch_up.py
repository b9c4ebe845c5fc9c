"""Which days a catch-up takes, without Prefect. The stores hold only the rows that decide it."""

from datetime import date, timedelta

import pytest

from helpers.backfills import backfill, change, store_of
from helpers.file_service import daily
from helpers.small_market import write_folder
from offerstack.backfill.catch_up import CatchUpPlan, plan_catch_up, recorded_catch_up
from offerstack.download.fetch import fetch
from offerstack.sources.generated import ORIGIN
from offerstack.store import Store


def march(day):
    return date(2025, 3, 1) + timedelta(days=day - 1)


@pytest.fixture(scope="module")
def seed(tmp_path_factory):
    """A store with one solved half hour of 1 March, from a case folder."""
    folder = tmp_path_factory.mktemp("seed")
    store = store_of(folder / "seed.duckdb", write_folder(folder / "case"))
    backfill(store)
    return store


@pytest.fixture
def store(seed, tmp_path):
    (tmp_path / "store.duckdb").write_bytes(seed.path.read_bytes())
    return Store(tmp_path / "store.duckdb")


def add_day(store, day, mark="", periods=1, solved=True, outcome="ingested", **intervals):
    """Copy the seed's rows to a day. With a `mark` of None, they come from no daily file."""
    for table in ("market.intervals", "results.dispatch")[: 1 + solved]:
        columns = "".join(f", '{v}' AS {k}" for k, v in intervals.items() if "market" in table)
        change(
            store,
            f"""INSERT INTO {table} SELECT seed.* REPLACE (
                '{day}{mark}{solved}' AS case_id, DATE '{day}' AS trading_date,
                n + 1 AS trading_period,
                TIMESTAMPTZ '{day}' + n * INTERVAL 30 MINUTE AS interval_start {columns})
            FROM (FROM {table} ORDER BY rowid LIMIT 1) AS seed, range({periods}) AS r(n)""",
        )
    if mark is not None:
        name = f"Pricing_{day:%Y%m%d}{mark}.gdx"
        change(
            store,
            f"""INSERT INTO meta.files SELECT * REPLACE (
                file_id + 1 AS file_id, '{name}' AS name, '{name}' AS sha256,
                '{outcome}' AS outcome)
            FROM meta.files ORDER BY file_id DESC LIMIT 1""",
        )


@pytest.mark.slow
def test_a_first_catch_up_starts_from_the_last_complete_day_however_long_ago(store):
    today = date(2027, 1, 20)
    assert plan_catch_up(store, today, 14) == CatchUpPlan(date(2027, 1, 6), date(2027, 1, 19))
    add_day(store, march(3))
    add_day(store, march(5), solved=False)
    add_day(store, march(6), None, periods=47)
    add_day(store, march(7), None, periods=48, schedule="NRSL")
    assert plan_catch_up(store, today, 14) == CatchUpPlan(march(3), date(2027, 1, 19))
    assert plan_catch_up(store, march(10), 9).first == march(1)
    add_day(store, march(8), None, periods=48)
    assert plan_catch_up(store, today, 14).first == march(8)


def test_generated_days_are_no_place_to_start_from(store):
    add_day(store, march(2), None, periods=48, origin=ORIGIN)
    assert plan_catch_up(store, march(30), 2).first == march(28)


def test_missed_nights_and_an_interrupted_catch_up_leave_no_hole(store):
    with recorded_catch_up(store, march(5), 3):
        for day in (2, 3, 4):
            add_day(store, march(day))
    add_day(store, march(9))  # A backfill by hand must not hide the days before it.
    with pytest.raises(KeyboardInterrupt), recorded_catch_up(store, march(11), 3) as (plan, _):
        raise KeyboardInterrupt
    assert plan == CatchUpPlan(march(3), march(10))  # The night of the 6th would start at the 3rd.

    add_day(store, march(6))
    add_day(store, march(7))
    add_day(store, march(7), None, solved=False)  # A second case in the same half hour.
    assert plan_catch_up(store, march(12), 3, half_hourly=True).older == (march(5), march(8))
    with recorded_catch_up(store, march(12), 3) as (plan, _):
        add_day(store, march(8))
    assert plan == CatchUpPlan(march(9), march(11), (march(5), march(7), march(8)))
    assert plan_catch_up(store, march(13), 3).older == (march(5), march(7))


def test_an_old_day_is_looked_at_again_until_its_final_file_is_read(store):
    for day, mark in ((2, "_I"), (3, "_P"), (4, "_I"), (4, "_F"), (29, "_I")):
        add_day(store, march(day), mark)
    add_day(store, march(3), outcome="refused")
    assert plan_catch_up(store, march(30), 3).older == (march(2), march(3))
    add_day(store, march(2))
    assert plan_catch_up(store, march(30), 3).older == (march(3),)


def test_only_the_older_days_are_fetched_and_not_those_between(service, tmp_path):
    service.files = {daily(f"2025030{day}"): b"gdx" for day in (1, 2, 5)}
    only = (march(1), march(4), march(5))
    fetched = fetch(march(1), march(5), tmp_path, base_url=service.url, due=date.min, only=only)
    assert service.downloads == [daily("20250301"), daily("20250305")]
    assert (fetched.problems, fetched.notes) == ([], ["no gdx file is published for 2025-03-04"])
