"""Back-tests on the generated market, through the library."""

import io
import shutil
from datetime import date

import polars as pl
import pytest

import offerstack as o
from helpers.backfills import assert_same_results, change, store_of
from helpers.backtests import BACKTEST, only, tables_of, write_backtest, write_days
from offerstack.common.errors import InputError, SolverError
from offerstack.data_contracts.backtests import TABLES
from offerstack.store.studies import forget_intervals
from offerstack.strategy import generalising
from offerstack.studies.backtest.trading import TradingJob
from offerstack.studies.running import check_study, work_through

SMELTER = o.Consumer(
    utility=130, sites=[{"node": "SMELTER", "firm_load_mw": 250, "max_load_mw": 550}]
).participant()
TRANCHE = ("node", "product", "price", "quantity_mw")


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    return store_of(folder / "market.duckdb", write_days(folder / "days"))


@pytest.fixture(scope="module")
def finished(market):
    store = o.Store(shutil.copy(market.path, market.path.with_name("finished.duckdb")))
    summary = o.run_study(write_backtest(store.path.parent), store.path)
    assert summary.is_complete, summary.errors
    return store


@pytest.fixture
def again(finished, tmp_path):
    return o.Store(shutil.copy(finished.path, tmp_path / "again.duckdb"))


@pytest.fixture
def fresh(again):
    """A store with no back-test's results, but with the surfaces."""
    change(again, "; ".join(f"DELETE FROM {table.qualified}" for table in TABLES))
    return again


def alter(store, table, assignment, where):
    """Change some intervals' data, as a correction would, but leave their results in place."""
    change(store, f"UPDATE market.{table} SET {assignment} WHERE {where}")
    change(
        store, f"UPDATE meta.interval_sources SET content_hash = md5(content_hash) WHERE {where}"
    )


def test_outcomes_are_what_simulate_gives_for_the_stored_stacks(finished):
    tables = tables_of(finished)
    outcomes = tables["backtest_outcomes"]
    cases = {c.interval[2:]: c for c in o.load_cases(finished, o.list_intervals(finished)[9:17])}
    assert len(cases) == 8  # The 29th has no period 47.
    for id in ("stochastic", "no_forecast", "fixed_quantity", "price_taker"):
        own = outcomes.filter(policy_id=id)
        assert own.select("trading_date", "trading_period").rows() == list(cases)
        for row in own[::3].iter_rows(named=True):
            case = cases[row["trading_date"], row["trading_period"]]
            stacks = tables["backtest_tranches"].filter(
                policy_id="stochastic" if id == "no_forecast" else id,
                group_name=row["group_name"],
                refit_date=row["refit_date"],
            )
            if id == "stochastic":
                stacks = tables["backtest_submissions"].filter(interval_start=row["interval_start"])
            found = o.simulate(case, SMELTER, stacks.select(TRANCHE))
            recorded = o.clear(case).node_prices.filter(node="SMELTER")["price"].item()
            ours = [row[k] for k in ("energy_mw", "price", "profit_per_hour", "recorded_price")]
            assert ours == pytest.approx([*found.quantities, *found.prices, found.profit, recorded])
    learnt = outcomes.drop_nulls("trained_to")
    assert set(learnt["kind"]) == {"stochastic", "no_forecast", "fixed_quantity"}
    assert set((learnt["refit_date"] - learnt["trained_to"].dt.date()).dt.total_days()) == {2}
    best = outcomes.filter(kind="clairvoyant").select("interval_start", best="profit_per_hour")
    rivals = outcomes.filter(pl.col("kind") != "recorded").join(best, "interval_start")
    assert 3 <= best.height <= 5
    assert (rivals["profit_per_hour"] <= rivals["best"]).all()


def test_no_stack_depends_on_data_that_were_not_published_by_then(finished, fresh, tmp_path):
    """The first refit has the days to the 25th, and the demand and wind of what it trades."""
    alter(fresh, "energy_tranches", "price = 1.5 * price", "trading_date > '2024-09-25'")
    is_unknown = "trading_date = '2024-09-26' OR trading_date > '2024-09-27'"
    alter(fresh, "demand", "demand_mw = 0.9 * demand_mw", is_unknown)
    o.run_study(write_backtest(tmp_path, only("stochastic", "fixed_quantity")), fresh.path)
    for table, day in (("tranches", "refit_date"), ("submissions", "trading_date")):
        rows = f"FROM results.backtest_{table} WHERE policy_id <> 'price_taker' AND {day}"
        for days, is_same in (("= '2024-09-27'", True), ("> '2024-09-27'", False)):
            ours, theirs = (s.query(f"{rows} {days} ORDER BY ALL") for s in (fresh, finished))
            assert ours.height
            assert ours.equals(theirs) == is_same


@pytest.mark.slow
def test_a_generators_later_costs_change_no_earlier_stack(fresh, tmp_path):
    plant = """[[generator.plants]]
        offer = "GORGE_HYDRO"
        capacity_mw = 700
        marginal_cost = { file = "cost.csv" }
        """
    party = BACKTEST[BACKTEST.index("[consumer]") : BACKTEST.index("[backtest]")]
    kinds = only("stochastic", "expected_value", "price_taker")
    ends = ("to = 2024-09-29", "to = 2024-09-28, trading_periods = [47]")
    given = '[[given]]\nname = "mine"\nfile = "mine.csv"'
    (tmp_path / "mine.csv").write_text("node,product,price,quantity_mw\nGORGE,energy,0,200\n")
    path = write_backtest(tmp_path, (party, plant), kinds, ends, more=given)

    def run(last_cost, **options):
        costs = "".join(f"2024-09-{day},{day}\n" for day in range(24, 28))
        (tmp_path / "cost.csv").write_text(f"trading_date,price\n{costs}2024-09-28,{last_cost}\n")
        assert o.run_study(path, fresh.path, **options).is_complete
        return tables_of(fresh)

    before, after = run(28), run(900, force=True)
    assert before["backtest_tranches"].equals(after["backtest_tranches"])
    for table in ("backtest_submissions", "backtest_outcomes"):
        for day, is_same in ((27, True), (28, False)):
            old, new = (t[table].filter(trading_date=date(2024, 9, day)) for t in (before, after))
            assert old.equals(new) == is_same
    old, new = (t["backtest_outcomes"].filter(policy_id="mine")[-1] for t in (before, after))
    assert (old["profit_per_hour"] - new["profit_per_hour"]).item() == pytest.approx(200 * 872)
    with pytest.raises(InputError, match="max_offer_price: must be at least 9500"):
        run(9500)


@pytest.mark.slow
def test_a_run_in_parts_gives_the_same_tables_and_redoes_nothing(finished, fresh, tmp_path):
    class KilledError(Exception):
        pass

    def dying(jobs):
        for number, job in enumerate(jobs):
            if number and isinstance(job.args[0], TradingJob):
                raise KilledError
            yield job()

    short = ("to = 2024-09-29", "to = 2024-09-27")
    path = write_backtest(tmp_path, short, only("stochastic", "recorded"))
    with pytest.raises(KilledError):
        work_through(*check_study(path, fresh.path), dying, False, None)
    earlier = tables_of(fresh)["backtest_outcomes"]
    assert 0 < earlier.height < 6
    whole = tables_of(finished)
    summary = o.run_study(write_backtest(tmp_path), fresh.path)
    assert f"{whole['backtest_outcomes'].height - earlier.height} new outcome(s)" in str(summary)
    assert "6 new fit(s)" in str(summary)
    assert_same_results(tables_of(fresh), whole)
    assert not check_study(path, fresh.path)[2].needs_workers("walk")
    assert "nothing to solve" in str(o.run_study(path, fresh.path))


@pytest.mark.slow
def test_a_correction_takes_what_was_learnt_from_it(finished, again, tmp_path):
    corrected = again.query("FROM market.intervals WHERE trading_period = 47 ORDER BY 2 LIMIT 1")
    with again.write() as connection:
        assert forget_intervals(connection, corrected) == ["walk"]
    for name, rows in tables_of(again).items():
        if "policy_id" in rows.columns:
            late = rows.filter(trading_period=47) if "case_id" in rows.columns else None
            if late is None:
                late = rows.filter(group_name="late", refit_date=date(2024, 9, 27))
            assert set(late["policy_id"]) <= {"price_taker", "recorded"}, name
    assert "1 new surface(s), 2 new fit(s)" in str(
        o.run_study(write_backtest(tmp_path), again.path)
    )
    assert_same_results(tables_of(again), tables_of(finished))


def test_a_dead_node_and_a_failed_forecast_are_reported(again, tmp_path, monkeypatch):
    def fail(*_):
        raise SolverError("no luck")

    monkeypatch.setattr(generalising.Forecaster, "stacks_for", fail)
    last = "trading_date = '2024-09-29'"
    alter(
        again,
        "buses",
        "electrical_island = electrical_island * (bus <> 'SMELTER' OR trading_period = 17)::INT",
        last,
    )
    path = write_backtest(tmp_path, only("stochastic", "no_forecast"))
    summary = o.run_study(path, again.path)
    assert summary.is_complete
    assert "at 2024-09-29T18:30:00: the node 'SMELTER' is dead" in str(summary)
    assert "in 1 outcome(s) the refit's own stacks were submitted" in str(summary)
    rows = again.query(f"FROM results.backtest_outcomes WHERE {last} ORDER BY trading_period, kind")
    assert rows["status"].to_list() == ["optimal", "optimal", "left_out", "left_out"]
    assert rows["profit_per_hour"].to_list() == [*[rows["profit_per_hour"][0]] * 2, None, None]
    assert rows["message"][1].endswith("no luck")


def test_tomorrows_stacks_come_from_the_refit_that_applies(finished, run, tmp_path):
    def export(*options):
        code, out, err = run("study", "export", "walk", "--db", finished.path, *options)
        return (None if code else pl.read_csv(io.BytesIO(out), try_parse_dates=True)), err

    stacks, notes = export("--policy", "stochastic")
    assert "give yours with --forecast" in notes
    assert set(stacks.select("trading_date", "trading_period", "group_name").rows()) == {
        (date(2024, 9, 30), period, "late" if period == 47 else "day") for period in (17, 36, 47)
    }
    refit = tables_of(finished)["backtest_tranches"].filter(
        policy_id="stochastic", group_name="day", refit_date=date(2024, 9, 29)
    )
    assert stacks.filter(trading_period=36).select(TRANCHE).equals(refit.select(TRANCHE))
    assert "needs the refit of 2024-10-01" in export("--date", "2024-10-01")[1]

    path = tmp_path / "forecast.csv"
    path.write_text("Trading period;Node;Offer;MW\n36;PLAINS;;1100,5\n36;;RANGES_WIND;0\n")
    own, notes = export("--forecast", path)
    assert "2 half hour(s) have no forecast" in notes
    for period in (17, 36):
        ours, plain = (each.filter(trading_period=period) for each in (own, stacks))
        assert ours.equals(plain) == (period == 17)
    bids, _ = export("--forecast", path, "--format", "bids", "--trader", "ABCD")
    assert (
        bids.select("TradingPeriod", "Megawatts").rows()
        == own.select("trading_period", "quantity_mw").rows()
    )
    for rows, message in (
        ("36,PLANES,,9", "line 2, column node: 'PLANES' is not a node"),
        ("36,,CITY_GAS,9", "is not a wind or solar farm"),
        ("49,CITY,,9", "is not a period of 2024-09-30"),
        ("36,CITY,,9\n36,CITY,,8", "line 3, column trading_period: '36' repeats"),
    ):
        path.write_text(f"trading_period,node,offer,mw\n{rows}\n")
        assert message in export("--forecast", path)[1]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("[backtest]", "[backtests]"), "backtests: unknown key; the nearest is 'backtest'"),
        (("[generalise]", "[scenarios]"), r"give \[scenarios\] or \[backtest\], not both"),
        (("from = 2024-09-27, ", ""), r"backtest\.test\.from: missing"),
        (('name = "day"', 'name = "late"'), r"backtest\.groups\.name: 'late' appears 2 times"),
        (("train_days = 2", "train_days = 5"), "walk.toml: backtest.test.from: the store has only"),
    ],
)
def test_a_bad_file_is_refused(market, tmp_path, edit, message):
    with pytest.raises(InputError, match=message):
        check_study(write_backtest(tmp_path, edit), market.path)
