import tomllib
from collections import Counter
from datetime import date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers.stores import new_store
from offerstack.case import Case, Interval, join_cases
from offerstack.common.calendar import period_start, periods_in_day
from offerstack.data_contracts.intervals import INTERVALS
from offerstack.data_contracts.meta import INTERVAL_SOURCES
from offerstack.store import rows
from offerstack.store.inputs import StoredInterval, as_frame
from offerstack.studies.half_hours import HalfHourSet, half_hours
from offerstack.studies.policy.scenarios import Scenarios


def stored_days(first, count):
    return [
        StoredInterval(Interval("case", period_start(day, period), day, period), "hash")
        for day in (first + timedelta(days=number) for number in range(count))
        for period in range(1, periods_in_day(day) + 1)
    ]


# Monday 31 March to Sunday 6 April, when the clocks go back at 03:00.
WEEK = stored_days(date(2025, 3, 31), 7)


@pytest.mark.parametrize(
    ("keys", "first", "last", "count"),
    [
        ("", (31, 1), (6, 50), 338),
        ("from = 2025-04-01, to = 2025-04-02", (1, 1), (2, 48), 96),
        ('from = "2025-04-01", to = "2025-04-01"', (1, 1), (1, 48), 48),
        ("from = 2025-04-01T12:00:00, to = 2025-04-02T11:30:00", (1, 25), (2, 24), 48),
        ("from = 2025-04-01T11:55:00, to = 2025-04-01T11:55:00", (1, 24), (1, 24), 1),
        ("from = 2025-04-01T00:00:00Z, to = 2025-04-01", (1, 27), (1, 48), 22),
        ("from = 2025-04-06T02:00:00, to = 2025-04-06T02:30:00", (6, 5), (6, 8), 4),
        ("from = 2025-04-06T02:00:00+12:00", (6, 7), (6, 50), 44),
        ("months = [3]", (31, 1), (31, 48), 48),
        ('weekdays = ["Tue", 7], trading_periods = [36, 49]', (1, 36), (6, 49), 3),
        ("dates = [2025-04-03, 2025-04-05], to = 2025-04-05T00:00:00", (3, 1), (5, 1), 49),
    ],
)
def test_a_pool_holds_the_half_hours_of_new_zealands_calendar(keys, first, last, count):
    pool = HalfHourSet.model_validate(tomllib.loads(f"pool = {{ {keys} }}")["pool"])
    chosen = [(day.day, period) for (_, _, day, period), _ in pool.choose(WEEK, "pool")]
    assert (chosen[0], chosen[-1], len(chosen)) == (first, last, count)


def test_one_case_stands_for_each_half_hour(tmp_path):
    held = [  # Case, minutes after midnight, schedule, seconds published.
        ("short", 0, "RTD", 100),
        ("long", 5, "RTD", 900),
        *(("old", minutes, "NRSL", 1800) for minutes in (0, 30, 60)),
        ("fresh", 60, "NRSS", 1800),
    ]
    cases = [
        Case.build(
            Interval.at(datetime(2025, 3, 1) + timedelta(minutes=minutes), name),
            intervals=[{"schedule": schedule, "published_seconds": seconds}],
        )
        for name, minutes, schedule, seconds in held
    ]
    listed = as_frame(StoredInterval(case.interval, "") for case in cases)
    store = new_store(tmp_path / "store.duckdb")
    with store.write() as connection:
        rows.insert(connection, INTERVALS, join_cases(cases)["intervals"])
        rows.insert(connection, INTERVAL_SOURCES, listed.with_columns(file_id=1, content_hash=1))
    assert [each.interval.case_id for each in half_hours(store)] == ["long", "old", "fresh"]


def samples(among=WEEK[:10], **keys):
    scenarios = Scenarios(train={}, **keys)
    return [sample for _, sample in scenarios.samples(scenarios.draws(among))]


@given(seed=st.integers(0, 2**63 - 1), size=st.integers(1, 9))
def test_a_sample_is_distinct_scenarios_whatever_else_the_file_asks_for(seed, size):
    [alone] = samples(seed=seed, sample_sizes=[size])
    *some, whole = samples(seed=seed, sample_sizes=[10, size], replications=3)
    assert len(some) == 3
    assert some[0] == alone
    assert len(set(alone)) == size
    assert set(alone) < set(whole)


def test_every_scenario_is_as_likely_to_be_sampled_and_the_seed_matters():
    drawn = samples(sample_sizes=[3], replications=500)
    counts = Counter(draw for sample in drawn for draw in sample)
    assert len(counts) == 10
    assert stats.chisquare(list(counts.values())).pvalue > 0.01
    assert samples(sample_sizes=[3], replications=5, seed=1) != drawn[:5]


def test_weights_multiply():
    rules = [{"trading_periods": [1, 2], "weight": 2}, {"trading_periods": [2], "weight": 5}]
    [whole] = samples(WEEK[:3], weights=rules)
    assert [draw.weight for draw in whole] == [2, 10, 1]


def test_noise_is_uniform_and_independent_and_tests_use_fresh_draws():
    noise = {"nodes": ["B", "C"], "low_mw": 5, "high_mw": 25, "draws": 300, "test_draws": 200}
    draws = Scenarios(train={}, noise=noise).draws(WEEK[:1])
    assert [draw.number for draw in draws if draw.split == "test"] == list(range(301, 501))
    assert len({draw.market_hash for draw in draws}) == 500
    at_b, at_c = ([dict(draw.noise)[node] for draw in draws] for node in "BC")
    assert stats.kstest(at_b + at_c, stats.uniform(5, 20).cdf).pvalue > 0.01
    assert stats.pearsonr(at_b, at_c).pvalue > 0.01
