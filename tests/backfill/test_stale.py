"""A store that the release of format 2 filled, and what a change of the rules redoes in it."""

from dataclasses import replace

import duckdb
import pytest

from helpers.backfills import assert_same_results, backfill, change, results, store_of
from helpers.made_gdx import serve
from helpers.small_market import demand, write_folder
from helpers.studies import market_store, write_study
from helpers.v16_files import moved, real_symbols, with_busy_rotohiko
from offerstack import run_study
from offerstack.backfill import solve as solving
from offerstack.common.errors import InputError
from offerstack.ingest import ingest
from offerstack.market import dispatch
from offerstack.solver.branching import resolve
from offerstack.sources.vspd import v16
from offerstack.sql import scripts
from offerstack.store import Store, runs
from offerstack.store.inputs import list_intervals
from offerstack.store.rule_versions import CHANGES, FIRST_VERSION, RULES_VERSION
from offerstack.store.status import describe
from offerstack.studies import hashing

#: The last half hour before SPD v16, and the first two under it.
ROUND_V16 = "interval_start,origin\n" + "".join(
    f"2026-06-{time},vspd-v5\n" for time in ("22 23:30", "23 00:00", "23 00:30")
)
FLAT = "node,demand_mw\nN,10\n"


def as_released(store):
    """A copy in format 2: the tables and columns of the first two migrations."""
    path = store.path.with_name("released.duckdb")
    with duckdb.connect(path) as connection:
        for script in [*scripts("migrations").values()][:2]:
            connection.execute(script)
        tables = connection.sql(
            "SELECT schema_name || '.' || table_name, list('\"' || column_name || '\"' "
            "ORDER BY column_index) FROM duckdb_columns() WHERE NOT internal GROUP BY ALL"
        ).fetchall()
        connection.execute(f"ATTACH '{store.path}' AS new (READ_ONLY)")
        for table, columns in tables:
            connection.execute(f"INSERT INTO {table} SELECT {', '.join(columns)} FROM new.{table}")
        connection.execute("DELETE FROM released.meta.migrations WHERE version > 2")
        connection.execute("UPDATE released.meta.files SET read_by = '0.1.1'")
    return Store(path)


def released(tmp_path, **files):
    store = store_of(tmp_path / "store.duckdb", write_folder(tmp_path / "case", **files))
    assert backfill(store).is_complete
    return as_released(store)


def with_reasons(old):
    """Open a released store, and mark it as having its reasons, so that only the rules matter."""
    store = Store.open(old.path)
    change(
        store,
        "INSERT INTO results.shared_reserve SELECT case_id, interval_start, trading_date, "
        "trading_period, island, reserve_class, 0, 0 FROM results.reserve_prices",
    )
    return store


def versions(store):
    return results(store)["dispatch"].sort("interval_start")["rules_version"].to_list()


def priced_from(first_price):
    return f"offer,tranche,price,quantity_mw\nG,1,{first_price},15\nG,2,80,25\n"


def test_versions_are_numbered_without_gaps():
    assert [each.version for each in CHANGES] == [*range(FIRST_VERSION + 1, RULES_VERSION + 1)]


@pytest.mark.parametrize("price", [-5, 0])
@pytest.mark.slow
def test_only_a_hard_hour_is_redone_and_only_once(tmp_path, price):
    store = released(tmp_path, energy_tranches=priced_from(price))
    before = store.path.read_bytes()
    assert "1 interval(s) from 2025-03-01 to 2025-03-01 to solve again" in describe(store)["Stale"]
    assert store.path.read_bytes() == before

    store = with_reasons(store)
    later = backfill(store, list_intervals(store)[1:])
    assert (later.solved, "of 1 interval in the store are stale" in str(later)) == (0, True)
    assert backfill(store).solved == 1
    assert versions(store) == [RULES_VERSION, None, None]
    assert (backfill(store).solved, describe(store)["Stale"]) == (0, "none")


def test_overhang_is_redone_with_its_interval_for_every_stored_epsilon(store):
    backfill(store, epsilons=(0, 5))
    sound = results(store)
    change(store, "UPDATE results.node_prices SET price = -1 WHERE trading_period = 13")
    change(store, "UPDATE results.overhang SET overhang_mw = 99 WHERE trading_period = 13")
    store = with_reasons(as_released(store))
    assert backfill(store).solved == 1
    assert versions(store) == [None, None, RULES_VERSION, None, None, None]
    kept = ("node_prices", "overhang", "overhang_tranches")
    assert_same_results({name: sound[name] for name in kept}, results(store))


def test_a_released_store_gains_its_reasons_and_keeps_its_epsilons_and_proofs(store, monkeypatch):
    backfill(store, epsilons=(0, 5))
    sound, store = results(store), as_released(store)
    assert describe(store)["No reasons"].startswith("6 interval(s)")

    def search(*arguments, prove, **options):
        found = resolve(*arguments, prove=prove, **options)
        return found if prove else replace(found, status="feasible")

    monkeypatch.setattr(dispatch, "resolve", search)
    store = Store.open(store.path)
    assert backfill(store).solved == 6
    assert_same_results(sound, results(store))
    assert (backfill(store).solved, "No reasons" in describe(store)) == (0, False)


def test_intervals_that_start_from_a_stale_one_are_stale(tmp_path):
    rules = "trading_period,starts_from_previous\n1,false\n2,true\n3,true\n"
    store = released(
        tmp_path, rules=rules, energy_tranches=priced_from(-5), demand=demand(20, 9, 20)
    )
    assert describe(store)["Stale"].startswith("2 interval(s)")
    store = Store.open(store.path)
    assert backfill(store, list_intervals(store)[1:2]).solved == 2
    assert versions(store) == [None, RULES_VERSION, RULES_VERSION]


def test_stale_prices_do_not_outlive_a_failure_under_the_new_rules(tmp_path, monkeypatch):
    store = with_reasons(released(tmp_path, energy_tranches=priced_from(-5)))
    monkeypatch.setattr(solving, "measure", lambda *_: 1 / 0)
    assert backfill(store).failed_intervals == 1
    assert results(store)["node_prices"]["trading_period"].to_list() == [2, 3]


@pytest.mark.parametrize("force", [False, True])
@pytest.mark.slow
def test_a_v16_interval_stays_stale_until_its_file_is_read_again(tmp_path, force):
    store = with_reasons(released(tmp_path, intervals=ROUND_V16, demand=FLAT))
    summary = backfill(store, force=force)
    assert (summary.solved + summary.already_done, summary.is_complete) == (1, False)
    assert "error: 2 intervals not solved" in str(summary)
    assert versions(store)[1:] == [None, None]
    assert "2 interval(s) from 2026-06-23 to 2026-06-23 whose files" in describe(store)["Stale"]

    ingest(store, [tmp_path / "case"])
    assert "2026-06-23 to solve again (SPD v16)" in describe(store)["Stale"]
    summary = backfill(store)
    assert (summary.solved, summary.is_complete) == (2, True)
    assert (versions(store)[1:], describe(store)["Stale"]) == ([RULES_VERSION] * 2, "none")


def test_a_new_reading_that_is_set_aside_does_not_vouch_for_the_old_one(tmp_path):
    store = with_reasons(released(tmp_path, intervals=ROUND_V16, demand=FLAT))
    change(store, f"UPDATE meta.files SET rules_version = {RULES_VERSION}")
    change(store, "UPDATE meta.file_intervals SET is_valid = false WHERE trading_period = 1")
    summary = backfill(store)
    assert (summary.solved, summary.to_reingest) == (1, 1)


@pytest.mark.slow
def test_a_real_file_of_july_2026_gets_its_battery_back(reference, tmp_path, monkeypatch):
    serve(monkeypatch, with_busy_rotohiko(moved(real_symbols(reference, "RTD_202502261155"))))
    [path] = reference.glob("gdx/RTD_202502261155*.gdx")
    with monkeypatch.context() as older:
        older.setattr(v16, "is_in_force", lambda gdx, _: bool(gdx.skip("i_gdxDate")))
        store = store_of(tmp_path / "store.duckdb", path)
    store = Store.open(as_released(store).path)
    assert (backfill(store).to_reingest, versions(store)) == (1, [])
    assert ingest(store, [path]).intervals["replaced"] == 1
    assert store.query("FROM market.battery_pairs").height
    assert (backfill(store).is_complete, versions(store)) == (True, [RULES_VERSION])


def test_a_study_of_intervals_that_must_be_read_again_is_refused(tmp_path):
    store = released(tmp_path, intervals=ROUND_V16, demand=FLAT)
    (study := tmp_path / "study.toml").write_text(
        'name = "more"\nwhat_if.intervals = { from = 2026-06-22 }\n'
        'what_if.variants = [{ name = "north", demand = [{ island = "NI", factor = 2 }] }]\n'
    )
    with pytest.raises(InputError, match="left out data of 2 of its intervals"):
        run_study(study, store.path)


@pytest.mark.slow
def test_a_study_reuses_no_work_of_older_rules(tmp_path, monkeypatch):
    store, study = market_store(tmp_path), write_study(tmp_path)
    tables = ("meta.surfaces", "meta.clairvoyant_plans", "results.policies", "results.simulations")
    with monkeypatch.context() as older:
        older.setattr(hashing, "_VERSION", (hashing._VERSION[0], FIRST_VERSION))
        older.setattr(runs, "RULES_VERSION", FIRST_VERSION)
        run_study(study, store.path)
    assert describe(store)["Stale"] == "study 'mill' to run again"
    before = [set(store.query(f"FROM {table}")["input_hash"]) for table in tables]
    run_study(study, store.path)
    after = [set(store.query(f"FROM {table}")["input_hash"]) for table in tables]
    assert [len(new - old) for old, new in zip(before, after, strict=True)] == [*map(len, before)]
    assert all(before)
    assert describe(store)["Stale"] == "none"
