"""Windows and samples, on a calendar with no market behind it."""

from collections import Counter
from datetime import date, timedelta

import pytest

from offerstack.common.calendar import days_from
from offerstack.common.names import SettingError
from offerstack.store.inputs import StoredInterval
from offerstack.studies.backtest.schedule import Backtest, Schedule, day_of

NIGHT = {"name": "night", "trading_periods": [*range(1, 15), 47, 48]}
DAYS = days_from(date(2025, 3, 1), date(2025, 4, 30))


def schedule(days=DAYS, **keys):
    usual = {"test": {"from": date(2025, 3, 17)}, "groups": [NIGHT, {"name": "day"}]}
    stored = [StoredInterval(interval, "") for day in days for interval in day_of(day)]
    return Schedule(Backtest.model_validate(usual | keys), stored)


def days_of(draws):
    return Counter(draw.stored.interval.trading_date for draw in draws)


def test_every_half_hour_is_traded_once_on_what_was_published_by_then():
    refits = schedule().refits()
    traded = [draw for refit in refits for draw in refit.trades]
    assert len(set(traded)) == len(traded) == 45 * 48 + 2
    assert days_of(traded)[date(2025, 4, 6)] == 50
    for refit in refits:
        assert refit.date.weekday() == 0
        counts = days_of(refit.sample)
        assert sorted(counts) == [refit.date - timedelta(n) for n in range(16, 2, -1)]
        assert (counts.total(), set(counts.values())) == (48, {3, 4})
        assert all(0 <= (day - refit.date).days < 7 for day in days_of(refit.trades))
    assert len({draw for refit in refits for draw in refit.sample}) < 0.62 * 48 * len(refits)


def test_later_days_change_no_earlier_sample_and_the_next_refit_is_ready_in_time():
    whole = {refit.key: refit for refit in schedule().refits()}
    for count, last in ((27, date(2025, 3, 24)), (28, date(2025, 3, 31))):
        refits = schedule(DAYS[:count]).refits()
        assert refits[-1].date == last
        for refit in refits:
            assert refit.sample == whole[refit.key].sample
            assert refit.foreseen == whole[refit.key].foreseen[: len(refit.foreseen)]


def test_the_clairvoyants_sample_is_fair_and_shares_surfaces_with_training():
    foreseen = []
    for seed in range(6):
        refits = schedule(seed=seed).refits()
        own = {draw for refit in refits for draw in refit.foreseen}
        trained = {draw for refit in refits for draw in refit.sample}
        assert min(days_of(own - trained)) > max(days_of(trained))
        foreseen += [draw.stored.interval.trading_period for draw in own]
    assert len(foreseen) == pytest.approx(0.07 * 6 * 45 * 48, rel=0.05)
    at_night = sum(period in NIGHT["trading_periods"] for period in foreseen)
    assert at_night / len(foreseen) == pytest.approx(1 / 3, abs=0.03)
    assert set(foreseen) >= set(range(1, 49))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"test": {"from": date(2025, 3, 5)}}, "only 2 of the 14 .* start on 2025-03-17"),
        ({"test": {"from": date(2025, 5, 4)}}, "too far ahead"),
        ({"groups": [{"name": "all"}, NIGHT]}, r"groups\[2\]: 'night' has no half hour"),
        ({"groups": [{"name": "a", "from": date(2025, 3, 18)}]}, "'a' has no training half hour"),
    ],
)
def test_a_back_test_that_cannot_start_is_refused(keys, message):
    plan = schedule(**keys)
    with pytest.raises(SettingError, match=message):
        plan.check(plan.refits(), learns=True)


def test_what_is_missing_is_noted():
    plan = schedule([*DAYS[:20], *DAYS[30:]], groups=[NIGHT])
    notes = " ".join(plan.notes(plan.refits(), learns=True))
    assert "the store ends on 2025-04-30" in notes
    assert "160 test half hour(s) are not in the store" in notes
    assert "are in no group, and are not traded; the first is 2025-03-17T07:00:00" in notes
    assert "10 training day(s) are not in the store: 2025-03-21," in notes
    assert [refit.date for refit in plan.refits() if refit.shortage] == [
        date(2025, 3, 31),
        date(2025, 4, 7),
    ]
