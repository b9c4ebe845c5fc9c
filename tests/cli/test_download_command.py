"""`download`, and `backfill` over a range of days. Only the last test starts Prefect."""

from pathlib import Path

import pytest

from helpers import authority
from helpers.backfills import store_of
from helpers.commands import finish
from helpers.file_service import daily
from helpers.small_market import write_folder

RANGE = ("--from", "2025-02-26", "--to", "2025-03-01")


def test_download_prints_its_files_and_reports_missing_days(start, service, tmp_path):
    service.files[daily("20250227")] = b"gdx"
    code, out, err = finish(
        start("download", *RANGE, OFFERSTACK_BASE_URL=service.url, OFFERSTACK_CACHE="kept")
    )
    assert (code, Path(out.strip())) == (1, Path("kept/gdx/Pricing_20250227.gdx"))
    assert "error: no gdx file is published for 2025-02-28 to 2025-03-01" in err
    assert [path.name for path in tmp_path.iterdir()] == ["kept"]


def test_fetched_offers_are_ingested_from_the_cache(start, service, tmp_path):
    day = authority.DAY
    name = f"BidsAndOffers/Offers/2025/{day.replace('-', '')}_Offers.csv"
    service.files[name] = authority.offers().encode()
    fetching = ("--from", day, "--to", day, "--kind", "offers", "--base-url", service.url)
    assert finish(start("download", *fetching))[0] == 0
    store = store_of(tmp_path / "store.duckdb", tmp_path / "offerstack-cache")
    periods = store.query("SELECT DISTINCT trading_period FROM market.final_offers ORDER BY 1")
    assert periods.rows() == [(1,), (2,)]


def test_with_no_service_and_no_store_nothing_starts(start, tmp_path, dead_url):
    for process in [start(command, *RANGE) for command in ("download", "backfill")]:
        code, _, err = finish(process)
        assert code == 2
        assert err.startswith(f"error: {dead_url} cannot be reached")
    assert not list(tmp_path.iterdir())


def test_offline_asks_nothing_of_the_service(start, service):
    code, _, err = finish(start("backfill", *RANGE, "--offline", "--base-url", service.url))
    assert (code, service.requests) == (2, [])
    assert "no such store" in err


@pytest.mark.slow
def test_a_backfill_solves_both_what_it_fetches_and_what_was_stored(
    start, service, tmp_path, reference
):
    store = store_of(tmp_path / "offerstack.duckdb", write_folder(tmp_path / "case"))
    service.files[daily("20250226")] = (
        reference / "gdx/RTD_202502261155_251012025022255930_20250226115400.gdx"
    ).read_bytes()
    service.files[daily("20250227")] = b"damaged"
    code, _, err = finish(start("backfill", *RANGE, "--base-url", service.url, "--workers", 1))
    assert code == 1
    assert "error: no gdx file is published for 2025-02-28\n" in err
    assert "Inputs: 1 read, 1 refused" in err
    solved = store.query("SELECT DISTINCT trading_date::TEXT FROM results.dispatch ORDER BY 1")
    assert solved.rows() == [("2025-02-26",), ("2025-03-01",)]
