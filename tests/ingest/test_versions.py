"""A day's provisional, interim and final files, which differ in name and perhaps in case id."""

import os

import pytest

from helpers.backfills import backfill
from helpers.small_market import FILES, demand, write_folder
from offerstack import ingest as library
from offerstack.sources.case_folder import read_case_folder

#: The demand that tells each file apart.
DEMAND = {"FP_20250301_P.gdx": 10, "FP_20250301_I.gdx": 20, "FP_20250301_F.gdx": 30}


@pytest.fixture
def give(store, tmp_path, monkeypatch):
    """Ingest stand-ins for GDX files, each read as a small market."""
    monkeypatch.setattr(library, "read_input", lambda path, _: read_case_folder(path.read_text()))

    def give(loads, has_own_id=True):
        for name, mw in loads.items():
            header, *starts = FILES["intervals"].splitlines()
            rows = [f"{header},case_id", *(f"{start},c{mw * has_own_id}" for start in starts)]
            changes = {"intervals": "\n".join(rows), "demand": demand(mw, mw, mw)}
            (tmp_path / name).write_text(str(write_folder(tmp_path / f"{name} {mw}", **changes)))
        assert not library.ingest(store, [tmp_path / name for name in loads]).problems
        return store.query("SELECT demand_mw FROM market.demand")["demand_mw"].to_list()

    return give


@pytest.mark.parametrize(("marks", "has_own_id"), [("PFI", True), ("IPF", False), ("FIP", True)])
@pytest.mark.slow
def test_the_final_file_is_kept_in_whatever_order_they_come(give, marks, has_own_id):
    order = [f"FP_20250301_{mark}.gdx" for mark in marks]
    give({order[0]: DEMAND[order[0]]}, has_own_id)
    assert give({name: DEMAND[name] for name in order[::-1]}, has_own_id) == [30] * 3
    assert give({"FP_20250301_I.gdx": 21}, has_own_id) == [30] * 3


def test_only_the_reissued_final_file_sets_the_half_hour_price(store, give):
    give({"FP_20250301_I.gdx": 10})
    backfill(store)
    assert give({"FP_20250301x_F.gdx": 30, "FP_20250301_F.gdx": 20}) == [30] * 3
    backfill(store)
    assert store.query("SELECT price, cases FROM results.period_prices").rows() == [(80, 1)] * 3


def test_an_older_file_or_an_excerpt_takes_nothing_away_unless_asked(store, tmp_path, monkeypatch):
    monkeypatch.setattr(library, "read_input", lambda path, _: read_case_folder(path.read_text()))

    def give(hour, cases, mw, replace=False):
        """Ingest a day's file whose cases each set the price for 15 minutes of one half hour."""
        rows = "".join(f"{case},2025-03-01 00:00,900\n" for case in cases)
        intervals = f"case_id,interval_start,published_seconds\n{rows}"
        folder = write_folder(tmp_path / str(hour), intervals=intervals, demand=demand(mw))
        (path := folder.parent / "Pricing_20250301.gdx").write_text(str(folder))
        os.utime(path, (1e9 + 3600 * hour,) * 2)
        deleted = library.ingest(store, [path], replace=replace).rows_deleted
        held = store.query("SELECT case_id, demand_mw FROM market.demand")
        return dict(held.rows()), deleted > 0

    give(2, "ab", 20)
    assert give(1, "ac", 10) == ({"a": 20, "b": 20}, False)
    assert give(3, "a", 30) == ({"a": 30, "b": 20}, False)
    assert give(1, "ac", 10, replace=True) == ({"a": 10, "c": 10}, True)
