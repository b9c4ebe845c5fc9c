"""The views that judge policies, against NumPy and against the paper's own tables."""

from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import signal, stats

from helpers.reports import trace
from offerstack.case import Interval
from offerstack.data_contracts import studies
from offerstack.report.profit import profit_panels
from offerstack.report.queries import Reader
from offerstack.sql import scripts
from offerstack.store import rows

BASE, OURS = "price_taker", "stochastic-n2-r1"


def policy_row(name, **more):
    kind, *sample = name.split("-")
    size, replication = [int(part[1:]) for part in sample] or (None, None)
    unknown = dict.fromkeys(("objective", "bound", "gap", "solver", "message"))
    row = {"policy_id": name, "kind": kind, "sample_size": size, "replication": replication}
    return row | unknown | {"method": "rule", "status": "optimal", "seconds": 2.0} | more


def insert(store, table, frame):
    frame = frame.with_columns(study=pl.lit("study"), split=pl.lit("test"), input_hash=pl.lit(""))
    absent = {column.name: None for column in table.columns if column.name not in frame.columns}
    with store.write() as connection:
        rows.insert(connection, table, frame.with_columns(**absent).select(table.names))


def add(store, profits, half_hours=None, weights=1.0):
    """A study with each policy's profit by scenario, over two nodes. NaN fails at one of them.

    A half hour that is repeated has several draws.
    """
    count = len(next(iter(profits.values())))
    starts = range(count) if half_hours is None else half_hours
    scenarios = pl.DataFrame(
        Interval.at(datetime(2025, 5, 1) + timedelta(minutes=30 * int(start)))._asdict()
        for start in starts
    ).with_columns(
        draw=pl.int_range(pl.len()).over("interval_start"), weight=np.ones(count) * weights
    )
    profit = pl.col("profit_per_hour")
    every = pl.DataFrame({"policy_id": list(profits)}).join(
        scenarios, how="cross", maintain_order="left_right"
    )
    first = every.with_columns(
        profit_per_hour=np.array([*profits.values()], float).ravel()
    ).with_columns(profit.fill_nan(None) - 7, node=pl.lit("A"), energy_mw=3.0, reserve_mw=1.0)
    nodes = pl.concat([first, first.with_columns(node=pl.lit("B"), profit_per_hour=7.0)])
    status = pl.when(profit.is_null()).then(pl.lit("infeasible")).otherwise(pl.lit("optimal"))
    insert(
        store, studies.POLICIES, pl.DataFrame(map(policy_row, profits), infer_schema_length=None)
    )
    insert(store, studies.STUDY_SCENARIOS, scenarios)
    insert(store, studies.SIMULATIONS, nodes.with_columns(status=status))


def ours(store, view):
    return store.query(f"FROM results.{view} WHERE policy_id = ?", [OURS]).row(0, named=True)


def interval(store):
    row = ours(store, "policy_comparisons")
    return row["ci_low_per_hour"], row["ci_high_per_hour"]


def test_the_reports_interval_is_that_of_the_replications_mean_profit(store):
    first, second = np.random.default_rng(1).normal(1e4, 500, (2, 27))
    profits = {OURS: first, "stochastic-n2-r2": second, "stochastic-n3-r1": (first + second) / 2}
    add(store, {**profits, BASE: np.zeros(27)}, 48 * np.arange(27))
    with store.read() as connection:
        [panel] = profit_panels(Reader(connection, date.min, date.max), "study")
    bars = trace(panel.charts[0], "Optimised")
    mean, reach = bars["y"][0], bars["error_y"]
    ends = store.query(
        "SELECT ci_low_per_hour, ci_high_per_hour FROM results.policy_comparisons "
        "WHERE policy_id = 'stochastic-n3-r1'"
    ).row(0)
    assert (mean - reach["arrayminus"][0], mean + reach["array"][0]) == pytest.approx(ends)


@pytest.mark.parametrize("count", [2, 20, 67])
def test_the_summary_is_that_of_the_weighted_profits(store, count):
    random = np.random.default_rng(count)
    profits, weights = random.normal(1e6, 50, count).round(-1), random.integers(1, 6, count)
    add(store, {OURS: [*profits, np.nan, -1e9]}, weights=[*weights, 3, 0])
    listed = np.sort(np.repeat(profits, 20 * weights))
    expected = {
        "scenarios": count + 1,
        "failed": 1,
        "mean_per_hour": listed.mean(),
        "sd_per_hour": np.cov(profits, aweights=weights) ** 0.5,
        "worst_5_percent_per_hour": listed[: weights.sum()].mean(),
        "min_per_hour": listed[0],
        "max_per_hour": listed[-1],
        "mean_energy_mw": 6,
        "mean_reserve_mw": 2,
    }
    found = ours(store, "policy_summary")
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)


def test_unskewed_days_give_students_interval_alone_and_jointly(store):
    days = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(40) + 0.5) / 40))
    policies = {f"stochastic-n2-r{number}": 7 + days for number in range(1, 6)}
    add(store, {**policies, BASE: np.zeros(40)}, 48 * np.arange(40))
    row = ours(store, "policy_comparisons")
    student = stats.t(row["degrees_of_freedom"], 7, row["standard_error_per_hour"])
    assert interval(store) == pytest.approx(student.interval(0.95), abs=0.01)
    joint = row["joint_low_per_hour"], row["joint_high_per_hour"]
    # The quantile is approximate, and must err on the wide side.
    assert 0.99 <= np.diff(student.cdf(joint)) <= 0.991


def test_a_weight_counts_as_that_many_draws(store):
    random = np.random.default_rng(0)
    values, weights = random.exponential(5, 60), random.integers(1, 4, 60)
    add(store, {OURS: values, BASE: 0 * values}, 16 * np.arange(60), weights)
    weighted = interval(store)
    with store.write() as connection:
        for table in (studies.POLICIES, studies.STUDY_SCENARIOS, studies.SIMULATIONS):
            connection.execute(f"DELETE FROM {table.qualified}")
    draws = np.repeat(values, weights)
    add(store, {OURS: draws, BASE: 0 * draws}, np.repeat(16 * np.arange(60), weights))
    assert interval(store) == pytest.approx(weighted)
    assert weighted[0] < np.average(values, weights=weights) < weighted[1]


@pytest.mark.parametrize(
    ("half_hours", "weights", "reason"),
    [
        (np.arange(13 * 48), 1, "fewer than 14 days"),
        (48 * np.arange(24), [1e3] + [1] * 23, "a few days have most of the weight"),
        (48 * np.arange(24), 1, "every day has the same mean"),
    ],
)
def test_too_little_data_gives_a_difference_but_no_interval(store, half_hours, weights, reason):
    add(store, {OURS: half_hours + 3, BASE: half_hours}, half_hours, weights)
    row = ours(store, "policy_comparisons")
    assert (row["difference_per_hour"], row["withheld_because"]) == (pytest.approx(3), reason)
    assert row["ci_low_per_hour"] is row["joint_high_per_hour"] is None


@pytest.mark.parametrize(("days", "wider"), [(14, 5), (90, 1.7)])
def test_the_interval_covers_the_mean_of_persistent_days(store, days, wider):
    """benchmarks/intervals.py has more kinds of series, and more of each."""
    shocks, noise = np.random.default_rng(1).standard_normal((2, 300, days + 100))
    persistent = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], shocks)
    kinds = [noise, persistent + noise / np.sqrt(48), persistent + noise]
    policies = {
        f"stochastic-n{kind}-r{number}": each[100:]
        for kind, series in enumerate(kinds)
        for number, each in enumerate(series)
    }
    add(store, {**policies, BASE: np.zeros(days)}, 48 * np.arange(days))
    found = store.query(
        "SELECT avg((0 BETWEEN ci_low_per_hour AND ci_high_per_hour)::INTEGER) AS covered, "
        "median(ci_high_per_hour - ci_low_per_hour) AS width "
        "FROM results.policy_comparisons JOIN results.policies USING (policy_id) "
        "GROUP BY sample_size ORDER BY sample_size"
    )
    assert found["covered"].min() > 0.9
    assert found["covered"][1] < 0.985
    assert found["width"][0] < wider * 2 * 1.96 / np.sqrt(days)


def test_failed_and_missing_simulations_are_counted_and_never_averaged(store):
    never = [np.nan] * 5
    add(store, {OURS: [np.nan, 50, 20, 40, 900], BASE: [1, np.nan, 3, 5, 7], "clairvoyant": never})
    with store.write() as connection:
        connection.execute(
            "DELETE FROM results.simulations WHERE policy_id = 'clairvoyant'"
            " OR (policy_id, trading_period, node) = (?, 5, 'B')",
            [OURS],
        )
    summary = "SELECT failed, mean_per_hour FROM results.policy_summary"
    assert store.query(summary).rows() == [(5, None), (1, 4), (2, pytest.approx(110 / 3))]
    pairs = "SELECT pairs, unpaired, difference_per_hour FROM results.policy_comparisons"
    assert store.query(f"{pairs} WHERE policy_id = ?", [OURS]).rows() == [(0, 5, None), (2, 3, 26)]
    kinds = "SELECT failed, scenarios_left_out, mean_per_hour FROM results.profit_by_kind"
    assert store.query(kinds).rows() == [(1, 5, None), (0, 3, 4), (0, 3, 30)]


def test_table_vi_is_the_papers(store):
    table = {
        2: [13478, 16477, 16904, 16533, 16503, 14849],
        6: [16601, 16127, 17001, 16820, 16141, 16054],
    }
    add(
        store,
        {
            f"stochastic-n{size}-r{number}": [mean - 30, mean + 10]
            for size, means in table.items()
            for number, mean in enumerate(means, start=1)
        },
        weights=[1, 3],
    )
    found = store.query("FROM results.profit_by_sample_size")
    assert found["by_replication_per_hour"].to_list() == list(table.values())
    assert found["mean_per_hour"].round().to_list() == [15791, 16457]
    assert found["sd_per_hour"].round().to_list() == [1342, 405]


def test_table_vii_is_the_papers_and_an_unknown_gap_is_not_passed_over(store):
    gaps = {6: [0.1988, 0.1711, 0, 0.1802, 0, 0.1706], 8: [0.1, None]}
    policies = [
        policy_row(f"stochastic-n{size}-r{number}", gap=gap)
        | ({} if gap == 0 else {"status": "time_limit"})
        for size, column in gaps.items()
        for number, gap in enumerate(column, start=1)
    ]
    insert(store, studies.POLICIES, pl.DataFrame(policies))
    found = store.query(
        "SELECT optimal, out_of_time, round(mean_gap_percent, 2) FROM results.gap_by_sample_size"
    )
    assert found.rows() == [(2, 4, 12.01), (0, 2, None)]


def test_table_viii_averages_the_extremes_of_the_replications(store):
    add(store, {OURS: [1, 2, 9], "stochastic-n2-r2": [7, 3, 8], "clairvoyant": [7, 4, 10]})
    found = store.query("FROM results.profit_by_kind")
    columns = ("kind", "policies", "mean_per_hour", "min_per_hour", "max_per_hour")
    assert found.select(columns).rows() == [
        ("clairvoyant", 1, 7, 4, 10),
        ("stochastic", 2, 5, 2, 8.5),
    ]


def test_a_simulation_that_is_not_proved_counts_and_is_marked(store):
    add(store, {OURS: [10, 20, 60], BASE: [0, 0, 0]})
    with store.write() as connection:
        connection.execute(
            "UPDATE results.simulations SET status = 'feasible' WHERE interval_start = "
            "(SELECT max(interval_start) FROM results.simulations)"
        )
    row = ours(store, "policy_summary")
    assert (row["mean_per_hour"], row["failed"], row["unproved"]) == (pytest.approx(30), 0, 1)
    assert ours(store, "policy_comparisons")["unpaired"] == 0


def test_the_example_queries_of_studies(store):
    add(store, {"fixed_quantity": [10, 20], "stochastic-n1-r1": [9, 20], OURS: [13, 25]})
    stacks = {"policy_id": [OURS, OURS, "stochastic-n1-r1"], "tranche": [1, 2, 1]}
    stacks |= {"node": "A", "product": "energy", "side": "bid", "price": [90.0, 40.0, 70.0]}
    insert(store, studies.POLICY_TRANCHES, pl.DataFrame(stacks | {"quantity_mw": [3.0, 4.0, 9.0]}))
    examples = scripts("examples")
    gains = store.query(examples["09_policies_out_of_sample"])
    assert gains[:, 1:3].rows() == [(OURS, 4), ("stochastic-n1-r1", -0.5)]
    assert store.query(examples["10_stacks"])["price", "total_mw"].rows() == [(90, 3), (40, 7)]
