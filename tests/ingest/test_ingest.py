import shutil
from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from helpers.backfills import counts
from helpers.small_market import demand, write_folder
from helpers.stores import new_store
from offerstack import ingest as library
from offerstack.case import join_cases
from offerstack.common.errors import StoreError
from offerstack.data_contracts import CASE_TABLES, INTERVAL_RESULTS, STORE_TABLES
from offerstack.ingest import ingest
from offerstack.sources.case_folder import read_case_folder
from offerstack.store import Store, changes
from offerstack.store.inputs import list_intervals, load_cases
from offerstack.store.recent import recent_cases
from offerstack.store.results import write_results


def commit_results(store, *arguments, **options):
    with store.write() as connection:
        return write_results(connection, *arguments, **options)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A store that holds the small market, and the folder that it came from."""
    home = tmp_path_factory.mktemp("original")
    store = new_store(home / "store.duckdb")
    assert ingest(store, [write_folder(home / "case")]).intervals["new"] == 3
    commit_results(store, list_intervals(store), prices(list_intervals(store), 50.0), run_id=1)
    return store, home / "case"


@pytest.fixture
def store(original, tmp_path):
    return Store(shutil.copy(original[0].path, tmp_path / "store.duckdb"))


@pytest.fixture
def folder(original):
    return write_folder(original[1])


def prices(intervals, price, node="N"):
    row = pl.DataFrame({"node": [node], "price": [price], "load_mw": [1.0]})
    table = INTERVAL_RESULTS["node_prices"]
    return {"node_prices": pl.concat(each.interval.label(row, table) for each in intervals)}


def column(store, name, table):
    return store.query(f"SELECT {name} FROM {table} ORDER BY trading_period, 1")[name].to_list()


def contents(store):
    with store.read() as connection:
        return {
            table.qualified: connection.sql(f"FROM {table.qualified} ORDER BY ALL").fetchall()
            for table in STORE_TABLES
        }


def test_loaded_cases_are_what_was_read(store, folder):
    loaded = join_cases(load_cases(store, list_intervals(store)))
    for name, frame in read_case_folder(folder).tables.items():
        assert_frame_equal(loaded[name], frame, check_row_order=False)


def test_intervals_are_listed_by_date_and_by_input(store, tmp_path):
    later = "trading_date,trading_period\n2025-03-02,1\n"
    summary = ingest(store, [write_folder(tmp_path / "next", intervals=later, demand=demand(5))])
    assert len(list_intervals(store)) == 4
    assert len(list_intervals(store, last=date(2025, 3, 1))) == 3
    assert list_intervals(store, first=date(2025, 3, 2)) == list_intervals(store)[3:]
    assert list_intervals(store, file_ids=summary.file_ids) == list_intervals(store)[3:]
    assert list_intervals(store, file_ids=[]) == []


def test_the_same_content_under_any_name_is_not_even_read(store, folder, tmp_path, monkeypatch):
    before = contents(store)
    monkeypatch.delattr(library, "read_input")
    summary = ingest(store, [folder, write_folder(tmp_path / "copy")])
    assert counts(summary) == {"unchanged": 6}
    assert contents(store) == before


def test_a_correction_drops_only_the_results_built_on_it_and_can_be_undone(store, folder):
    with store.write() as connection:
        connection.execute("CREATE TABLE results.later AS FROM results.node_prices")
    summary = ingest(store, [write_folder(folder, demand=demand(10, 21, 30))])
    assert counts(summary) == {"replaced": 1, "unchanged": 2}
    assert column(store, "demand_mw", "market.demand") == [10, 21, 30]
    assert column(store, "file_id", "meta.interval_sources") == [1, 2, 1]
    for table in ("results.node_prices", "results.later", "meta.interval_runs"):
        assert column(store, "trading_period", table) == [1, 3]

    assert counts(ingest(store, [write_folder(folder)])) == {"replaced": 1, "unchanged": 2}
    assert column(store, "demand_mw", "market.demand") == [10, 20, 30]
    assert store.query("FROM meta.files").height == 2


def test_a_bad_correction_keeps_the_old_version_and_is_reported_every_time(store, folder):
    first = ingest(store, [write_folder(folder, demand=demand(11, "nan", 30))])
    assert counts(first) == {"replaced": 1, "unchanged": 1, "set_aside": 1}
    assert column(store, "demand_mw", "market.demand") == [11, 20, 30]
    assert column(store, "trading_period", "results.node_prices") == [2, 3]
    assert store.query(
        "SELECT trading_period, table_name, column_name, sample_values FROM meta.quarantine"
    ).rows() == [(2, "demand", "demand_mw", "node=N, demand_mw=NaN")]
    assert "2025-03-01 00:30" in first.problems[0]
    assert "keeps its earlier version of 1 interval" in first.problems[1]

    before = contents(store)
    assert ingest(store, [folder]).problems == first.problems
    assert contents(store) == before


def test_a_namesake_withdraws_intervals_only_in_periods_that_it_covers(store, folder, tmp_path):
    renamed = {
        "intervals": "case_id,interval_start\nrerun,2025-03-01 00:00\n",
        "demand": demand(12),
    }
    assert counts(ingest(store, [write_folder(folder, **renamed)])) == {"new": 1, "withdrawn": 1}
    assert column(store, "case_id", "market.offers") == ["rerun", "case", "case"]
    assert column(store, "trading_period", "results.node_prices") == [2, 3]

    renamed["intervals"] = renamed["intervals"].replace("rerun", "unrelated")
    assert counts(ingest(store, [write_folder(tmp_path / "case", **renamed)])) == {"new": 1}


def test_two_versions_given_together_settle_on_the_last(store, folder, tmp_path):
    both = [folder, write_folder(tmp_path / "fixed", demand=demand(10, 21, 30))]
    ingest(store, both)
    commit_results(store, list_intervals(store), prices(list_intervals(store), 60.0))
    before = contents(store)
    assert "taken from a final or later input" in ingest(store, both).notes[0]
    assert contents(store) == before
    assert column(store, "demand_mw", "market.demand") == [10, 21, 30]


def test_a_failure_while_writing_leaves_nothing_half_done(store, folder, monkeypatch):
    def apply_then_fail(connection, *arguments, apply=changes.apply):
        apply(connection, *arguments)
        connection.execute("SELECT error('no space left')").fetchall()

    before = contents(store)
    monkeypatch.setattr(changes, "apply", apply_then_fail)
    with pytest.raises(StoreError, match="no space left"):
        ingest(store, [write_folder(folder, demand=demand(1, 2, 3))])
    assert contents(store) == before


def test_results_of_an_input_that_changed_meanwhile_are_refused(store, folder):
    listed = list_intervals(store)
    ingest(store, [write_folder(folder, demand=demand(10, 21, 30))])
    assert [case.interval.trading_period for case in load_cases(store, listed)] == [1, 3]
    assert commit_results(store, listed, prices(listed, 70.0)) == [listed[1]]
    assert column(store, "price", "results.node_prices") == [70, 70]


def test_results_replace_earlier_ones_or_merge_by_key(store):
    first = list_intervals(store)[:1]
    commit_results(store, first, prices(first, 1.0, "other"), merge=True)
    commit_results(store, first, prices(first, 2.0, "other"), merge=True)
    assert column(store, "price", "results.node_prices") == [2, 50, 50, 50]
    commit_results(store, first, prices(first, 3.0))
    assert column(store, "price", "results.node_prices") == [3, 50, 50]
    with pytest.raises(StoreError, match="NOT NULL"):
        commit_results(store, first, prices(first, None))
    assert column(store, "price", "results.node_prices") == [3, 50, 50]


@pytest.mark.slow
def test_real_files_pass_whole_and_a_truncated_one_harms_nothing(reference, tmp_path):
    store = new_store(tmp_path / "real.duckdb")
    paths = [*reference.glob("gdx/[PR]*_2025*"), *reference.glob("gdx/RTD_202[23]*")]
    cut = tmp_path / "cut.gdx"
    cut.write_bytes(paths[0].read_bytes()[:30_000])
    summary = ingest(store, [*paths, cut])
    assert counts(summary) == {"new": 12}
    assert [problem.split(":")[0] for problem in summary.problems] == [str(cut)]
    suites = store.query("SELECT DISTINCT name FROM meta.validations WHERE kind = 'suite'")
    assert {name for name, table in CASE_TABLES.items() if table.required} <= set(suites["name"])


def test_recent_cases_are_loaded_once_and_not_given_after_a_correction(store, tmp_path):
    listed = list_intervals(store)
    [first] = recent_cases(store, listed[:1], listed)
    cases = recent_cases(store, listed[::-1])
    assert cases[0] is first
    for name, frame in join_cases(load_cases(store, listed)).items():
        assert_frame_equal(join_cases(cases)[name], frame)
    ingest(store, [write_folder(tmp_path / "later", demand=demand(11, 12, 13))], replace=True)
    assert recent_cases(store, listed) == []
    corrected = recent_cases(store, list_intervals(store))
    assert [case["demand"]["demand_mw"].sum() for case in corrected] == [11, 12, 13]
