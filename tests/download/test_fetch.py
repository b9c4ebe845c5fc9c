"""Fetching from a server of our own, which misbehaves on request."""

import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta
from email.utils import format_datetime
from unittest.mock import Mock

import httpx
import pytest

from helpers.file_service import answer, daily
from offerstack.common.errors import InputError
from offerstack.download.catalogue import Kind
from offerstack.download.fetch import fetch

FIRST, SECOND, THIRD = NAMES = [daily(f"2025010{day}") for day in (1, 2, 3)]
JANUARY = date(2025, 1, 1), date(2025, 1, 3)


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    asked = []
    monkeypatch.setattr("offerstack.download.retries.sleep", asked.append)
    return asked


@pytest.fixture
def get(service, tmp_path):
    service.files = {FIRST: b"one", SECOND: b"two", THIRD: b"three"}

    def get(first=JANUARY[0], last=JANUARY[1], kinds=(Kind.GDX,), url=service.url, **options):
        return fetch(first, last, tmp_path / "cache", kinds, url, **options)

    return get


def contents(fetched):
    return [path.read_bytes() for path in fetched.paths]


def files_in(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return sorted(path.name for path in found if not path.name.endswith((".etag", ".lock")))


def test_only_the_range_is_fetched_from_all_pages_and_only_once(get, service):
    service.files |= {daily("20241231"): b"before", daily("20250104"): b"after"}
    fetched = get()
    assert (contents(fetched), fetched.problems) == ([b"one", b"two", b"three"], [])
    assert str(get()) == "Files: 0 downloaded, 3 already in the cache."
    assert service.downloads == NAMES


def test_a_changed_etag_or_a_damaged_copy_is_fetched_again(get, service):
    get().paths[2].write_bytes(b"th")
    service.files[SECOND] = b"TWO"
    assert contents(get()) == [b"one", b"TWO", b"three"]
    assert service.downloads[3:] == [SECOND, THIRD]


def test_a_final_file_replaces_an_interim_one_across_the_change_of_layout(get, service, tmp_path):
    old = "DispatchAndPricing/Pre1November2022Archive/GDX/2022/FP_20221031"
    service.files = {f"{old}_P.gdx": b"P", f"{old}_I.gdx": b"I", daily("20221101"): b"v5"}
    days = date(2022, 10, 31), date(2022, 11, 1)
    fetched = get(*days)
    assert (contents(fetched), fetched.notes) == ([b"I", b"v5"], ["FP_20221031_I.gdx is interim"])
    service.files |= {f"{old}_F.gdx": b"F", f"{old}x_F.gdx": b"xF"}
    assert contents(get(*days)) == [b"xF", b"v5"]
    assert files_in(tmp_path) == ["FP_20221031x_F.gdx", "Pricing_20221101.gdx"]


def test_other_kinds_are_fetched_on_request(get, service):
    prices = "DispatchAndPricing/FinalEnergyPrices"
    service.files |= {
        "BidsAndOffers/Offers/2025/20250101_Offers.csv": b"offers",
        "BidsAndOffers/Bids/2025/20250101_Bids.csv": b"bids",
        f"{prices}/20250101_FinalEnergyPrices_I.csv": b"interim",
        f"{prices}/ByMonth/202501_FinalEnergyPrices.csv": b"month",
        "DispatchAndPricing/FinalReservePrices/20250101_FinalReservePrices.csv": b"reserve",
    }
    fetched = get(last=JANUARY[0], kinds=Kind)
    assert contents(fetched) == [b"one", b"offers", b"bids", b"month", b"reserve"]


def test_missing_days_are_reported_unless_stored_or_not_yet_due(get, service):
    service.files[SECOND] = b""
    fetched = get(last=date.max)
    assert contents(fetched) == [b"one", b"three"]
    assert fetched.problems == [
        "no gdx file is published for 2025-01-02",
        "no gdx file is published for 2025-01-04 to 9999-12-31",
    ]
    excused = get(last=date(2025, 1, 4), stored=[date(2025, 1, 2)], due=date(2025, 1, 3))
    assert (excused.problems, excused.notes) == ([], ["no gdx file is published for 2025-01-04"])


@pytest.mark.parametrize(
    "name",
    [
        "../../../../../Pricing_20250102.gdx",
        "2025/..\\..\\Pricing_20250102.gdx",
        "2025/C:Pricing_20250102.gdx",
        "2025/Pricing_20250102.gdx/../../x",
        "2025/Pricing_20250230.gdx",
    ],
)
def test_a_strange_name_is_never_fetched(get, service, tmp_path, name):
    service.files = {FIRST: b"one", f"DispatchAndPricing/GDX/{name}": b"strange"}
    get()
    assert (service.downloads, files_in(tmp_path)) == ([FIRST], ["Pricing_20250101.gdx"])


FAULTS = {
    "server error": answer(status=500),
    "hangs up": lambda handler: None,
    "cut short": answer(b"t", headers={"Content-Length": 3}),
    "shorter than listed": answer(b"t"),
    "a sign-in page": answer(b"<html>Sign in</html>"),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("name", ["list", SECOND])
def test_a_passing_fault_is_tried_again(get, service, name, fault):
    service.faults[name] = [FAULTS[fault]] * 2
    fetched = get()
    assert (contents(fetched), fetched.problems) == ([b"one", b"two", b"three"], [])


@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_backs_off_and_costs_only_its_file(get, service, tmp_path, waits, fault):
    service.faults[SECOND] = [FAULTS[fault]] * 9
    [problem] = get().problems
    assert problem.startswith("Pricing_20250102.gdx was not fetched: ")
    assert files_in(tmp_path) == ["Pricing_20250101.gdx", "Pricing_20250103.gdx"]
    assert waits == pytest.approx([0.5, 1, 2, 4], abs=0.25)


def test_a_failed_update_keeps_the_old_copy_and_says_so(get, service, waits):
    get()
    service.files[SECOND], service.faults[SECOND] = b"TWO", [answer(status=404)]
    fetched = get()
    assert fetched.problems == ["Pricing_20250102.gdx was not fetched: HTTP 404 Not Found"]
    assert (contents(fetched)[1], waits) == (b"two", [])
    assert contents(get())[1] == b"TWO"


def test_a_listed_checksum_is_checked(get, service):
    service.files[FIRST] = service.files[SECOND] = b"abc"
    service.md5 = dict.fromkeys(NAMES, "kAFQmDzST7DWlj99KOF/cg==")  # RFC 1321's, for "abc".
    fetched = get()
    assert contents(fetched) == [b"abc", b"abc"]
    assert "MD5" in fetched.problems[0]


def test_retry_after_is_honoured_in_both_forms(get, service, waits, monkeypatch):
    now = datetime(2025, 3, 1, tzinfo=UTC)
    monkeypatch.setattr("offerstack.download.retries.datetime", Mock(now=lambda zone: now))
    soon = format_datetime(now + timedelta(seconds=190), usegmt=True)
    asked = ("17", soon, "nonsense")
    service.faults[FIRST] = [answer(status=429, headers={"Retry-After": each}) for each in asked]
    assert not get().problems
    assert waits == [17, 190, pytest.approx(2, abs=0.25)]


def test_a_request_for_a_long_wait_stops_all_requests(get, service):
    service.faults[SECOND] = [answer(status=503, headers={"Retry-After": 3600})]
    fetched = get(kinds=Kind)
    assert "asks for a wait of 3,600 s" in fetched.problems[0]
    assert service.requests[-1] == SECOND


def test_a_stalled_transfer_times_out_and_never_shows(get, service, tmp_path, monkeypatch):
    monkeypatch.setattr("offerstack.download.service.TIMEOUT", httpx.Timeout(1.0))
    looked, released, seen = threading.Event(), threading.Event(), []

    def stall(handler):
        handler.answer(b"o", headers={"Content-Length": 3})
        seen.extend(tmp_path.rglob("*.gdx"))
        looked.set()
        released.wait(60)

    def answer_after_the_look(handler):
        looked.wait(60)
        handler.answer(b"one")

    service.faults[FIRST] = [stall, answer_after_the_look]
    fetched = get()
    released.set()
    assert (contents(fetched)[0], seen) == (b"one", [])


def test_a_full_disk_stops_the_fetch_and_leaves_nothing(get, service, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    [problem] = get().problems
    assert "cannot be written (No space left on device)" in problem
    assert (service.downloads, files_in(tmp_path)) == ([FIRST], [])


def test_two_fetches_at_once_share_the_work(get, service):
    with ThreadPoolExecutor() as threads:
        both = list(threads.map(lambda _: get(), range(2)))
    assert [contents(each) for each in both] == [[b"one", b"two", b"three"]] * 2
    assert sorted(service.downloads) == NAMES


def test_pages_that_repeat_are_refused(get, service):
    page = b"<EnumerationResults><NextMarker>again</NextMarker></EnumerationResults>"
    service.faults["list"] = [answer(page)] * 9
    assert "cannot be listed: its pages go round in a circle" in get().problems[0]


def test_without_the_service_the_cache_stands_in(get, dead_url, waits):
    get()
    whole = get(url=None)
    assert (len(whole.paths), whole.problems) == (3, [])
    assert whole.notes[0].startswith(f"{dead_url} cannot be reached")
    assert sum(waits) <= 2
    [problem] = get(last=date(2025, 1, 4), url=None, due=JANUARY[0]).problems
    assert problem.endswith("so there is no gdx file for 2025-01-04")


@pytest.mark.parametrize("url", ["", "127.0.0.1/data", "file:///data", "http://127.0.0.1:port"])
def test_a_bad_base_url_is_refused(get, url):
    with pytest.raises(InputError, match="the base URL"):
        get(url=url)
