"""A day's provisional, interim and final files, which differ in name and perhaps in case id."""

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
