"""A back-test's views, printed summary and report, from outcomes whose figures are known."""

from datetime import date, datetime, timedelta

import numpy as np
import pytest

from helpers.reports import trace
from offerstack.case import Interval
from offerstack.data_contracts.backtests import OUTCOMES
from offerstack.report.assumptions import Study
from offerstack.report.backtests import backtest_part
from offerstack.report.queries import Reader
from offerstack.store.studies import Entry
from offerstack.studies.backtest.evidence import evidence_lines

DAYS = 30
#: Two half hours a day. The first has a recorded price of $5 and the second of $100.
GAINS = np.random.default_rng(0).normal(100, 20, (DAYS, 2))


def add(store, study, **profits):
    """Each policy's profit by day and half hour. NaN fails, and infinity has no row."""
    rows = [
        Interval.at(datetime(2025, 5, 1) + timedelta(days=day, hours=hour))._asdict()
        | {"kind": kind, "policy_id": kind, "group_name": "all", "refit_date": date(2025, 5, 1)}
        | {"recorded_price": (5.0, 100.0)[hour], "input_hash": "", "status": "failed"}
        | ({} if np.isnan(profit) else {"status": "optimal", "profit_per_hour": float(profit)})
        for kind, table in profits.items()
        for (day, hour), profit in np.ndenumerate(table)
        if not np.isinf(profit)
    ]
    with store.write() as connection:
        Entry(connection, study).add(OUTCOMES, rows)


def said(store, study):
    lines = evidence_lines(store, study)
    assert max(map(len, lines)) <= 100
    return " ".join(lines)


def reported(store, study, doubt=None):
    settings = '{"backtest": {"train_days": 7, "gap_days": 2, "refit_days": 7}}'
    with store.read() as connection:
        return backtest_part(
            Reader(connection, date.min, date.max), Study(study, {}, settings, doubt)
        )


def test_a_clear_gain(store):
    base, sampled = 1000 + 50 * GAINS[::-1], np.arange(DAYS) % 3 == 0
    clairvoyant = np.full((DAYS, 2), np.inf)
    clairvoyant[sampled, 1] = base[sampled, 1] + 200
    others = {"price_taker": base - 900, "no_forecast": base + 50, "clairvoyant": clairvoyant}
    add(store, "clear", stochastic=base + GAINS, recorded=base, **others)
    best, other = store.query("FROM results.backtest_summary WHERE kind = 'stochastic'").to_dicts()
    weeks = [GAINS[start : start + 7].mean() for start in range(0, DAYS, 7)]
    shares = GAINS[sampled, 1] / 200
    expected = {
        "baseline_id": "recorded",
        "is_best_baseline": True,
        "days": DAYS,
        "pairs": 2 * DAYS,
        "comparisons": 2,
        "baseline_mean_per_hour": base.mean(),
        "gain_per_hour": GAINS.mean(),
        "gain_dollars": GAINS.sum() / 2,
        "worst_week_per_hour": min(weeks),
        "clairvoyant_pairs": 10,
        "clairvoyant_share": shares.mean(),
        "clairvoyant_share_error": shares.std(ddof=1) * np.sqrt((1 - 10 / 60) / 10),
    }
    assert {name: best[name] for name in expected} == pytest.approx(expected)
    assert not other["is_best_baseline"]
    ends = [
        best[f"{end}_per_hour"] for end in ("joint_low", "ci_low", "gain", "ci_high", "joint_high")
    ]
    assert (np.diff([0, *ends]) > 0).all()
    text = said(store, "clear")
    assert text.startswith(
        f"Over 30 day(s), stochastic earned ${GAINS.mean():.0f}/h more than the best baseline"
    )
    assert "best baseline, recorded:" in text
    assert "The gain is more than chance" in text

    part = reported(store, "clear")
    total, weekly, by_price = part.panels[-1].charts
    total, [weekly], [by_price] = (
        trace(total, "Over what was recorded"),
        weekly.traces,
        by_price.traces,
    )
    assert list(total["y"]) == pytest.approx(GAINS.sum(axis=1).cumsum() / 2)
    assert list(weekly["y"]) == pytest.approx(weeks)
    assert list(by_price["x"]) == ["Under 10", "100\N{EN DASH}150"]
    assert list(by_price["y"]) == pytest.approx(GAINS.mean(axis=0))
    assert part.answer[0] == "The optimised stacks beat every baseline by more than chance."
    assert part.headlines[0].value == f"+${GAINS.mean():.0f}/h"
    assert part.headlines[-1].value == f"{shares.mean():.0%}"
    assert not part.warnings
    assert "provisional: it is stale" in reported(store, "clear", "it is stale").answer[0]


def test_failed_and_missing_half_hours_do_not_flatter_unnoticed(store):
    ours = GAINS.copy()
    ours[:3, 0] = np.nan, np.inf, -30
    add(store, "holed", stochastic=ours, recorded=0 * GAINS)
    [row] = store.query("FROM results.backtest_summary").to_dicts()
    assert (row["pairs"], row["unpaired"], row["failed"]) == (58, 2, 2)
    assert row["stressed_gain_per_hour"] == pytest.approx(
        np.where(np.isfinite(ours), ours, -30).mean()
    )
    text = said(store, "holed")
    assert "leaves out 2 half hour(s) that failed" in text
    assert "more than chance" not in text
    assert "provisional" in reported(store, "holed").answer[0]


def test_the_answer_claims_no_more_than_the_days_show(store):
    zero = 0 * GAINS
    studies = {
        "fewer than 14 days": {"stochastic": GAINS[:13], "recorded": zero[:13]},
        "That could be chance": {"stochastic": GAINS, "recorded": GAINS[::-1]},
        "The loss is more than chance": {"stochastic": -GAINS, "recorded": zero},
        "There is no gain to show": {"stochastic": np.nan * GAINS, "recorded": zero},
        "Mean profit: stochastic $0/h": {"stochastic": zero},
        "price_taker earned $": {"price_taker": GAINS, "recorded": zero},
    }
    for words, profits in studies.items():
        add(store, words, **profits)
        assert words in said(store, words)
        is_sure = "The gain is more than chance" in said(store, words)
        assert (" beat " in reported(store, words).answer[0]) == is_sure
