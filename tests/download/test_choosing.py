"""Listings, names and gaps, with no server."""

from datetime import date, timedelta

from hypothesis import given
from hypothesis import strategies as st

from offerstack.download.catalogue import Kind, choose, recognise
from offerstack.download.fetch import gaps
from offerstack.download.listing import read_page

DAYS = [date(2025, 1, 1) + timedelta(days=n) for n in range(20)]


def test_real_pages_are_read(reference):
    folders = (reference / "listings/emi_dispatch_and_pricing.xml").read_bytes()
    assert read_page(folders) == ([], "")
    blobs, marker = read_page((reference / "listings/emi_generation_md_page.xml").read_bytes())
    assert [blob.size_bytes for blob in blobs] == [406762, 385184, 397923]
    assert (blobs[0].version, blobs[0].md5) == ("0x8D6325E48507017", "s6RPR+qrEXiB5gtJstQsHw==")
    assert marker.startswith("2!152!")


@given(st.permutations(["202501_{}.csv", "20250101_{}.csv", "20250102_{}_I.csv"]))
def test_a_months_file_stands_in_only_once_the_month_has_ended(patterns):
    editions = [recognise(Kind.ENERGY_PRICES, p.format("FinalEnergyPrices")) for p in patterns]

    def taken(today):
        return [each.name.split("_")[0] for each in choose(editions, *DAYS[0:3:2], today).values()]

    assert taken(date(2025, 1, 31)) == ["20250101", "20250102"]
    assert taken(date(2025, 2, 1)) == ["20250101", "202501", "202501"]


def test_an_incomplete_month_is_the_last_resort_for_the_days_so_far():
    names = ["202501_{}_incomplete.csv", "20250102_{}_I.csv", "202501_{}.csv"]
    incomplete, interim, month = files = [
        recognise(Kind.RESERVE_PRICES, name.format("FinalReservePrices")) for name in names
    ]
    taken = choose(files, DAYS[0], DAYS[9], today=DAYS[3])
    assert taken == {DAYS[0]: incomplete, DAYS[1]: interim, DAYS[2]: incomplete}
    assert set(choose(files, DAYS[0], DAYS[9], date(2025, 2, 1)).values()) == {month}


@given(st.sets(st.sampled_from(DAYS)))
def test_gaps_are_exactly_the_days_not_covered(covered):
    found = list(gaps(DAYS[3], DAYS[15], covered))
    days = [day for start, end in found for day in DAYS if start <= day <= end]
    assert days == [day for day in DAYS[3:16] if day not in covered]
    assert not any(end + timedelta(days=1) in days for _, end in found)
