"""Finding a stored interval by its time, and explaining the price that the store has."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from helpers.backfills import backfill, change, store_of
from helpers.markets import grid, unit
from offerstack import Case, explain_price
from offerstack.case import Interval, join_cases
from offerstack.cli import main
from offerstack.errors import InputError, SolverError
from offerstack.explain.times import read_time
from offerstack.market import dispatch
from offerstack.solver.branching import resolve
from offerstack.sources.case_folder import write_case_folder
from offerstack.store.inputs import list_intervals


def priced(price, start, case_id, schedule="RTD", minutes=5):
    case = unit(grid({"A": 50}), "G", "A", (price, 55), (price + 100, 100))
    case = case.replace(intervals=[{"schedule": schedule, "duration_minutes": minutes}])
    return Case(Interval.at(start, case_id), case.tables)


def chained(start, demand_mw):
    """Slow starts at 10 MW and gains 20 in each half hour."""
    case = unit(
        grid({"A": demand_mw}), "Slow", "A", (5, 100), initial_mw=10, ramp_up_mw_per_hour=40
    )
    case = unit(case, "Fast", "A", (80, 100)).replace(rules=[{"starts_from_previous": True}])
    return Case(Interval.at(start, "chain"), case.tables)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("explain")
    cases = [
        priced(20, datetime(2025, 5, 1, 9), "forecast", "NRSS", 30),
        priced(30, datetime(2025, 5, 1, 9), "first"),
        priced(40, datetime(2025, 5, 1, 9, 5), "second"),
        priced(50, datetime(2025, 5, 1, 9, 5), "again"),
        chained(datetime(2025, 6, 1, 0, 0), 35),
        chained(datetime(2025, 6, 1, 0, 30), 45),
        priced(70, datetime(2025, 8, 1), "unsolved"),
    ]
    write_case_folder(join_cases(cases), folder / "cases")
    store = store_of(folder / "store.duckdb", folder / "cases")
    backfill(store, list_intervals(store)[:-1])
    return store


@pytest.mark.parametrize(
    ("at", "case_id", "price", "note"),
    [
        ("2025-05-01 9:04", None, 30, "NRSS case forecast from 2025-05-01 09:00, $20.00"),
        (datetime(2025, 5, 1, 9, 5), "again", 50, "The half hour's price is $40.00, from 3"),
        ("2025-06-01T00:30", None, 5, ""),  # Cleared alone, Slow could not reach 45 MW.
    ],
)
def test_a_time_gives_the_stored_price(store, at, case_id, price, note):
    why = explain_price(store.path, "A", at, case_id=case_id, step_mw=0)
    assert why.price == why.stored_price == price
    assert note in " ".join(why.notes)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ("2025-04-06 02:30", r"happened twice.*02:30\+13:00.*02:30\+12:00"),
        ("2025-09-28 02:30", "the clocks went forward"),
        ("2025-05-01 09:05", r"(?s)2 intervals cover.*again.*\$50.00.*second.*\$40.00"),
        ("2025-05-01 09:30", "no stored interval.*2025-05-01 09:05 and 2025-06-01 00:00"),
        ("2025-05-01", "not a date with a time"),
        ("2025-05-01 TP49", "has trading periods 1 to 48"),
    ],
)
def test_a_time_that_is_not_one_interval_is_refused(store, at, message):
    with pytest.raises(InputError, match=message):
        explain_price(store, "A", at)


def test_the_hour_that_repeats_is_told_apart_by_offset_or_period():
    assert read_time("2025-04-06 02:30+13:00").first == datetime(2025, 4, 5, 13, 30, tzinfo=UTC)
    assert read_time("2025-04-06 TP8").first == datetime(2025, 4, 5, 14, 30, tzinfo=UTC)


def test_intervals_with_no_stored_price(store):
    why = explain_price(store, "A", "2025-08-01 00:00")
    assert (why.stored_price, why.steps["price"].to_list()) == (None, [170, 70])
    assert "has not solved this interval" in str(why)
    refused = priced(60, datetime(2025, 7, 1), "new").replace(rules=[{"unmodelled": "i_new"}])
    with pytest.raises(SolverError, match=r"no prices to explain: failed: .*i_new"):
        explain_price(refused, "A")


@pytest.mark.parametrize(("error", "status"), [(0, "feasible"), (1, "optimal")])
def test_a_proved_price_is_proved_again_only_if_a_short_search_misses_it(
    store, monkeypatch, error, status
):
    def search(*arguments, prove, **options):
        found = resolve(*arguments, prove=prove, **options)
        unproved = {"status": "feasible", "message": "not proved", "duals": found.duals + error}
        return found if prove else replace(found, **unproved)

    monkeypatch.setattr(dispatch, "resolve", search)
    why = explain_price(store, "A", "2025-05-01 9:04", step_mw=0)
    assert (why.price, why.stored_price, why.clearing.status) == (30, 30, status)
    assert "could have other prices" not in str(why)


def test_the_command_says_when_the_stored_price_is_another(store, tmp_path, capsys):
    change(store, "UPDATE results.node_prices SET price = 81 WHERE price = 80")
    arguments = ["--at", "2025-06-01 00:00", "--db", store.path, "--program", tmp_path / "a.lp"]
    with pytest.raises(SystemExit) as stop:
        main(["explain", "A", *map(str, arguments)])
    out = capsys.readouterr().out
    assert (stop.value.code, out.split(" at ")[0]) == (1, "A was $80.00/MWh")
    assert "The store has $81.00, not the price explained here" in out
    assert "ramp(Slow)" in (tmp_path / "a.lp").read_text()
