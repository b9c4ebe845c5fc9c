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
    first = pl.concat(
        scenarios.with_columns(policy_id=pl.lit(name), profit_per_hour=np.array(values, float))
        for name, values in profits.items()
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
    add(store, {OURS: first, "stochastic-n2-r2": second})
    batches = ((first + second) / 2).reshape(3, 9).mean(axis=1)
    with store.read() as connection:
        panel, _ = profit_panels(Reader(connection, date.min, date.max), "study")
    [margin] = trace(panel.charts[0], "Stochastic")["error_y"]["array"]
    assert margin == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem(batches))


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


@pytest.mark.parametrize(("batches", "length"), [(3, 4), (3, 9), (4, 12), (9, 80), (30, 900)])
def test_equal_batches_give_students_interval_for_their_means(store, batches, length):
    own, base = np.random.default_rng(length).normal(100, 20, (2, batches * length))
    # One half hour a day, so that batches of whole days can be equal.
    add(store, {OURS: own, BASE: base}, half_hours=48 * np.arange(len(own)))
    means = (own - base).reshape(batches, length).mean(axis=1)
    assert interval(store) == pytest.approx(stats.ttest_1samp(means, 0).confidence_interval())


def test_batches_are_whole_days_and_follow_the_weights(store):
    mornings = np.array([48 * day + period for day in range(5) for period in range(14, 18)])
    random = np.random.default_rng(0)
    difference, weights = random.normal(5, 2, 20), random.uniform(1, 2, 20)
    add(store, {OURS: difference[::-1], BASE: np.zeros(20)}, mornings[::-1], weights[::-1])
    mean, shares = np.average(difference, weights=weights), weights / weights.sum()
    sizes, errors = np.add.reduceat([shares, shares * (difference - mean)], [0, 8, 12], axis=1)
    half = stats.t.ppf(0.975, 2) * np.sqrt((errors**2 / (1 - sizes)).sum())
    assert interval(store) == pytest.approx((mean - half, mean + half))


@pytest.mark.parametrize(
    ("half_hours", "weights"),
    [(np.arange(11), 1), (np.repeat(np.arange(11), 5), 1), (np.arange(24), [1e3] + [1] * 23)],
)
def test_too_little_data_gives_a_difference_but_no_interval(store, half_hours, weights):
    add(store, {OURS: half_hours + 3, BASE: half_hours}, half_hours, weights)
    assert ours(store, "policy_comparisons")["difference_per_hour"] == pytest.approx(3)
    assert interval(store) == (None, None)


@pytest.mark.parametrize(
    ("count", "memory", "share"),
    [(24, 0, 0.95), (24, 0.8, 0.915), (24, 0.95, 0.746), (240, 0.8, 0.946)],
)
def test_the_interval_covers_the_mean_of_autocorrelated_differences(store, count, memory, share):
    """The shares are those of docs/judging-policies.md."""
    shocks = np.random.default_rng(1).standard_normal((1000, count + 100))
    series = signal.lfilter([1], [1, -memory], shocks)[:, 100:]
    policies = {f"stochastic-n2-r{number}": each for number, each in enumerate(series)}
    add(store, {**policies, BASE: np.zeros(count)})
    covered = store.query(
        "SELECT avg((0 BETWEEN ci_low_per_hour AND ci_high_per_hour)::INTEGER) "
        "FROM results.policy_comparisons"
    ).item()
    assert covered == pytest.approx(share, abs=0.005)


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
