"""The `[backtest]` table: when each group is refitted, what it learns from and what it trades."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

from pydantic import Field, model_validator

from offerstack.case import Interval
from offerstack.common.calendar import YEARS, days_from, period_start, periods_in_day
from offerstack.common.names import SettingError
from offerstack.common.settings import SettingsModel, refuse_repeats
from offerstack.common.wording import first_few
from offerstack.store.inputs import StoredInterval
from offerstack.studies.half_hours import HalfHourSet, span, trading_day, when
from offerstack.studies.hashing import uniform
from offerstack.studies.policy.scenarios import Draw

DAY = timedelta(days=1)
#: A group's name and a refit's date.
RefitKey = tuple[str, date]


class Group(HalfHourSet):
    """Half hours that share stacks."""

    name: str = Field(min_length=1)


class Backtest(SettingsModel):
    test: HalfHourSet
    train_days: int = Field(default=14, ge=1, le=3660)
    refit_days: int = Field(default=7, ge=1, le=3660)
    gap_days: int = Field(default=2, ge=0, le=366)
    sample_size: int = Field(default=48, ge=1)
    groups: tuple[Group, ...] = Field(default=(Group(name="all"),), min_length=1)
    clairvoyant_share: float = Field(default=0.07, gt=0, le=1)
    seed: int = Field(default=0, ge=0, le=2**63 - 1)
    half_hour_ramps: bool = False

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.test.first is None:
            raise ValueError("test.from: missing; refits are counted from this day")
        for key, moment in (("from", self.test.first), ("to", self.test.last)):
            if moment and not YEARS[0] <= moment.year <= YEARS[1]:
                raise ValueError(f"test.{key}: must be in the years {YEARS[0]} to {YEARS[1]}")
        refuse_repeats((group.name for group in self.groups), "groups.name")
        return self

    @property
    def first_day(self) -> date:
        assert self.test.first
        return trading_day(self.test.first)

    @property
    def ahead_days(self) -> float:
        """The mean time from the end of training to a half hour that is traded."""
        return self.gap_days + self.refit_days / 2

    @property
    def without_end(self) -> HalfHourSet:
        """The half hours that it would test if it went on."""
        return self.test.model_copy(update={"last": None})

    def last_day(self, last_stored: date) -> date:
        """The last day that can be traded."""
        return min(trading_day(self.test.last or last_stored), last_stored)

    def refit_date(self, day: date) -> date:
        """The first day of the refit that applies on a day."""
        return day - (day - self.first_day).days % self.refit_days * DAY

    def training_days(self, refit_date: date) -> list[date]:
        last = refit_date - (self.gap_days + 1) * DAY
        return days_from(last - (self.train_days - 1) * DAY, last)

    def group_of(self, interval: Interval) -> str | None:
        return next((group.name for group in self.groups if group.takes(interval)), None)

    def draw(self, stored: StoredInterval) -> Draw:
        return Draw("test", stored, 0, 1.0, half_hour_ramps=self.half_hour_ramps)


@dataclass(frozen=True)
class Refit:
    """One group of half hours, from one refit to the next. Each list is in order of time."""

    date: date
    group: str
    #: The group's half hours in the training window, and those of them that policies learn from.
    published: tuple[StoredInterval, ...]
    sample: tuple[Draw, ...]
    #: The half hours to trade, and those of them that are in the clairvoyant's sample.
    trades: tuple[Draw, ...]
    foreseen: tuple[Draw, ...]
    #: Why there is too little to learn from, if there is.
    shortage: str | None = None

    @property
    def key(self) -> RefitKey:
        return self.group, self.date

    @property
    def columns(self) -> dict[str, object]:
        return {"group_name": self.group, "refit_date": self.date}


class Schedule:
    """A back-test's refits, given the store's half hours in order of time.

    A refit's sample depends only on its own window, so later data never change it.
    """

    def __init__(self, table: Backtest, half_hours: Sequence[StoredInterval]) -> None:
        self.table, self._half_hours = table, half_hours
        self._stored_days = {each.interval.trading_date for each in half_hours}
        self._last_stored = max(self._stored_days)
        self.last_day = table.last_day(self._last_stored)
        # The last refit that the store can train is `gap_days` ahead, and gives tomorrow's stacks.
        self._horizon = self._last_stored + (table.gap_days + 1) * DAY
        if table.test.last:
            self._horizon = min(self._horizon, trading_day(table.test.last) + DAY)
        #: By group and day, the half hours in a random order that the seed fixes.
        self._ranked: dict[tuple[str | None, date], list[StoredInterval]] = defaultdict(list)
        first, last = table.training_days(table.first_day)[0], self._horizon
        wanted = (each for each in half_hours if first <= each.interval.trading_date <= last)
        for each in sorted(wanted, key=lambda e: uniform(table.seed, "rank", e.interval[2:])):
            self._ranked[table.group_of(each.interval), each.interval.trading_date].append(each)

    def refits(self) -> list[Refit]:
        """Each refit that has stored half hours to trade, or will have."""
        table = self.table
        dates = days_from(table.first_day, self._horizon)[:: table.refit_days]
        every = (self.refit(day, group.name) for day in dates for group in table.groups)
        return [refit for refit in every if refit.trades or self._is_to_come(refit)]

    def refit(self, first: date, group: str) -> Refit:
        table = self.table
        window = table.training_days(first)
        # Taking each day's first, then each day's second and so on spreads the sample over the
        # days, and gives overlapping windows the same half hours.
        turns = {day: uniform(table.seed, "turn", group, day) for day in window}
        ranked = sorted(
            (rank, turns[day], each)
            for day in window
            for rank, each in enumerate(self._ranked.get((group, day), ()))
        )
        published = [each for _, _, each in ranked]
        days = days_from(first, min(first + (table.refit_days - 1) * DAY, self.last_day))
        trades = (each for day in days for each in self._ranked.get((group, day), ()))
        foreseen = (each for day in days for each in self._foreseen(group, day))
        return Refit(
            first,
            group,
            _in_order(published),
            tuple(map(table.draw, _in_order(published[: table.sample_size]))),
            self._tested(trades),
            self._tested(foreseen),
            self._shortage(window, group, len(published)),
        )

    def _foreseen(self, group: str, day: date) -> list[StoredInterval]:
        """The clairvoyant's half hours of a day: the first in rank, which training takes too.

        Their number is rounded up or down at random, so that every half hour has the same chance.
        """
        ranked = self._ranked.get((group, day), [])
        rounding = uniform(self.table.seed, "foreseen", group, day)
        return ranked[: int(self.table.clairvoyant_share * len(ranked) + rounding)]

    def _tested(self, among: Iterator[StoredInterval]) -> tuple[Draw, ...]:
        chosen = [each for each in among if self.table.test.takes(each.interval)]
        return tuple(map(self.table.draw, _in_order(chosen)))

    def _is_to_come(self, refit: Refit) -> bool:
        """Whether the refit applies to any half hour of a day after the last one traded."""
        table, first = self.table, max(refit.date, self.last_day + DAY)
        test = table.without_end
        return any(
            table.group_of(interval) == refit.group and test.takes(interval)
            for day in days_from(first, refit.date + (table.refit_days - 1) * DAY)
            for interval in day_of(day)
        )

    def _shortage(self, window: list[date], group: str, half_hours: int) -> str | None:
        where = f"from {window[0]} to {window[-1]}"
        if 2 * (stored := len(self._stored_days.intersection(window))) < len(window):
            return f"the store has only {stored} of the {len(window)} training days {where}"
        return None if half_hours else f"the group {group!r} has no training half hour {where}"

    def check(self, refits: Sequence[Refit], *, learns: bool) -> None:
        """Refuse a back-test that cannot start, or that has a group with no half hours."""
        table, stored = self.table, f"the store runs from {span(self._half_hours)}"
        if table.first_day > self._horizon:
            raise SettingError(
                f"backtest.test.from: {table.first_day} is too far ahead to train for; {stored}"
            )
        if table.first_day <= self.last_day:
            table.test.choose(self._half_hours, "backtest.test")
        taken = {group for group, _ in self._ranked}
        for number, group in enumerate(table.groups, 1):
            if taken and group.name not in taken:
                raise SettingError(
                    f"backtest.groups[{number}]: {group.name!r} has no half hour to train on or to "
                    "trade. A half hour belongs to the first group that takes it"
                )
        if not any(refit.trades or refit.sample for refit in refits):
            raise SettingError(f"backtest.test: none of its half hours is in a group; {stored}")
        shortages = (r.shortage for r in refits if r.date == refits[0].date and r.shortage)
        if learns and (cause := next(shortages, None)):
            whole = min(self._stored_days) + (table.train_days + table.gap_days) * DAY
            remedy = "Ingest those days, or change the groups or backtest.train_days"
            if whole > table.first_day:
                remedy = f"Ingest those days, or start on {whole}, which has a whole window"
            raise SettingError(f"backtest.test.from: {cause}; {stored}. {remedy}")

    def notes(self, refits: Sequence[Refit], *, learns: bool) -> Iterator[str]:
        """Sentences on whatever the store lacks, or the groups leave out."""
        table, test = self.table, self.table.test
        if test.last is None or trading_day(test.last) > self._last_stored:
            yield (
                f"the store ends on {self._last_stored}, and so does trading. Run the back-test "
                "again when it has more."
            )
        held = {each.interval[2:] for each in self._half_hours}
        days = days_from(table.first_day, self.last_day)
        tested = [interval for day in days for interval in day_of(day) if test.takes(interval)]
        if lacking := [each for each in tested if each[2:] not in held and table.group_of(each)]:
            yield (
                f"{len(lacking):,} test half hour(s) are not in the store, and are not traded, on "
                f"{first_few(sorted({each.trading_date for each in lacking}))}."
            )
        if outside := [each for each in tested if not table.group_of(each)]:
            yield (
                f"{len(outside):,} test half hour(s) are in no group, and are not traded; the "
                f'first is {when(outside[0])}. A last group such as {{ name = "rest" }} takes them.'
            )
        if not learns:
            return
        windows = {day for refit in refits for day in table.training_days(refit.date)}
        if missing := sorted(windows - self._stored_days):
            yield f"{len(missing):,} training day(s) are not in the store: {first_few(missing)}."
        if sizes := [len(r.sample) for r in refits if 0 < len(r.sample) < table.sample_size]:
            yield (
                f"{len(sizes):,} of {len(refits):,} samples have fewer than {table.sample_size} "
                f"half hours, which is all that their windows hold; the least is {min(sizes)}."
            )


def intervals_of(refits: Sequence[Refit]) -> tuple[StoredInterval, ...]:
    """All that some refits learn from or trade."""
    used = {each for r in refits for each in (*r.published, *(d.stored for d in r.trades))}
    return _in_order(list(used))


def day_of(day: date) -> list[Interval]:
    """The half hours of a trading day, whether or not they are stored."""
    periods = range(1, periods_in_day(day) + 1)
    return [Interval("", period_start(day, period), day, period) for period in periods]


def _in_order(half_hours: Sequence[StoredInterval]) -> tuple[StoredInterval, ...]:
    return tuple(sorted(half_hours, key=lambda each: each.interval.interval_start))
