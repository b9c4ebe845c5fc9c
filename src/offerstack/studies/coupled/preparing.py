"""Check the settings of a coupled study against the store, and make its work."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from offerstack.common.calendar import periods_in_day
from offerstack.common.names import SettingError
from offerstack.common.wording import first_few
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.strategy.coupling.rules import clock
from offerstack.strategy.coupling.state import Coupling
from offerstack.strategy.generalising import Chosen, Generalise
from offerstack.studies.backtest.schedule import Backtest, Refit, Schedule
from offerstack.studies.coupled.backtest import LEARNERS, CoupledBacktest
from offerstack.studies.coupled.checks import Day, check_days, coupling_of, days_of
from offerstack.studies.coupled.known_days import KnownDays
from offerstack.studies.half_hours import half_hours, when

if TYPE_CHECKING:
    from offerstack.studies.backtest.settings import BacktestSettings
    from offerstack.studies.policy.settings import PolicySettings

#: What `[generalise]` takes for "auto". The shift is a share of the range of net MW.
_SHIFT_SHARE, _PRICE_SPREAD = 0.07, 0.25


def known_days(
    settings: "PolicySettings", key: str, store: Store, solver: SolverName | None
) -> KnownDays:
    draws = settings.scenarios.draws(half_hours(store))
    party = settings.checked_party(store, [draw.stored for draw in draws], solver)
    coupling = coupling_of(key, party.participant)
    for split in ("train", "test"):
        days = days_of([draw for draw in draws if draw.split == split])
        check_days(store, key, f"scenarios.{split}", coupling, days)
    options, kinds = settings.solve.options(solver), sorted(set(settings.solve.policies))
    seed = settings.scenarios.seed
    return KnownDays(
        store, settings.name, seed, coupling, options, kinds, days_of(draws), party.notes
    )


def backtest(
    settings: "BacktestSettings", key: str, store: Store, solver: SolverName | None
) -> CoupledBacktest:
    table, kinds = settings.backtest, sorted(set(settings.solve.policies))
    learns = any(kind in LEARNERS for kind in kinds)
    schedule = Schedule(table.model_copy(update={"sample_size": 1}), half_hours(store))
    refits = schedule.refits()
    schedule.check(refits, learns=learns)
    notes = [*_unused_keys(table), *schedule.notes(refits, learns=learns)]
    refits = [_with_every_half_hour(refit, table, learns=learns) for refit in refits]
    days = [day for refit in refits for day in days_of(refit.trades, refit)]
    if not settings.battery and not table.test.last and days and not _is_whole(days[-1]):
        last = days.pop()
        notes.append(f"the store has only a part of {last.date}, so that day is not yet traded.")
        refits = [
            replace(r, trades=tuple(d for d in r.trades if d not in last.draws)) for r in refits
        ]
    used = {draw.stored for refit in refits for draw in (*refit.sample, *refit.trades)}
    if not used:
        raise SettingError("backtest.test: the store has none of its half hours yet")
    party = settings.checked_party(store, sorted(used, key=lambda e: e.interval[1]), solver)
    settings.check_price_cap(party.participant)
    coupling = coupling_of(key, party.participant)
    if not settings.battery:
        check_days(store, key, "backtest.test", coupling, days)
    if not table.test.trading_periods:
        notes += _partial_training(refits)
    if settings.battery:
        notes += _unlearnt_times(refits)
    return CoupledBacktest(
        store,
        settings.name,
        table.seed,
        coupling,
        settings.solve.options(solver),
        kinds,
        days,
        [*(f"note: {sentence}" for sentence in notes), *party.notes],
        refits,
        _chosen(settings.generalise or Generalise(), coupling),
        sizes=sorted({1.0, *map(float, settings.battery.sizes if settings.battery else ())}),
    )


def _is_whole(day: Day) -> bool:
    return len(day.draws) == periods_in_day(day.date)


def _with_every_half_hour(refit: Refit, table: Backtest, *, learns: bool) -> Refit:
    """The refit, with all the training half hours of the periods that it trades as its sample."""
    if not learns or refit.shortage:
        return replace(refit, published=(), sample=(), shortage=refit.shortage if learns else None)
    periods = table.test.trading_periods
    taken = (e for e in refit.published if not periods or e.interval.trading_period in periods)
    return replace(refit, published=(), sample=tuple(map(table.draw, taken)), foreseen=())


def _unused_keys(table: Backtest) -> Iterator[str]:
    if "sample_size" in table.model_fields_set:
        yield "backtest.sample_size has no effect here: every training half hour is used."
    if "clairvoyant_share" in table.model_fields_set and table.clairvoyant_share < 1:
        yield "backtest.clairvoyant_share has no effect here: the clairvoyant trades all."


def _partial_training(refits: Sequence[Refit]) -> Iterator[str]:
    days = {day.date for refit in refits for day in days_of(refit.sample) if not _is_whole(day)}
    if days:
        yield (
            f"{len(days):,} training day(s) have half hours missing, for which other days stand "
            f"in: {first_few(sorted(days))}."
        )


def _unlearnt_times(refits: Sequence[Refit]) -> Iterator[str]:
    resting = []
    for refit in (refit for refit in refits if refit.sample):
        learnt = {clock(draw.stored.interval) for draw in refit.sample}
        traded = (draw.stored.interval for draw in refit.trades)
        resting += [interval for interval in traded if clock(interval) not in learnt]
    if resting:
        yield (
            f"{len(resting):,} test half hour(s) are at a time of day that no training day has, so "
            f"only the clairvoyant trades in them; the first is {when(resting[0])}."
        )


def _chosen(settings: Generalise, coupling: Coupling) -> Chosen:
    shift = round(_SHIFT_SHARE * (coupling.axis.upper - coupling.axis.lower), 3)
    return Chosen(
        shift if settings.shift_mw == "auto" else settings.shift_mw,
        _PRICE_SPREAD if settings.price_spread == "auto" else settings.price_spread,
        None if settings.half_life_days == "auto" else settings.half_life_days,
    )
