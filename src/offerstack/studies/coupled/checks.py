"""What a study with a battery or a daily total refuses, in its file and in the store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import TYPE_CHECKING

import polars as pl

from offerstack.common.calendar import periods_in_day
from offerstack.common.errors import InputError
from offerstack.common.names import SettingError
from offerstack.common.wording import first_few
from offerstack.store import Store
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.coupling.state import Coupling
from offerstack.strategy.participant import Participant
from offerstack.studies.backtest.schedule import Group, Refit
from offerstack.studies.policy.available import available
from offerstack.studies.policy.scenarios import Draw

if TYPE_CHECKING:
    from offerstack.studies.backtest.settings import BacktestSettings
    from offerstack.studies.policy.settings import ParticipantSettings, PolicySettings


@dataclass(frozen=True)
class Day:
    """The half hours of a day that a study trades, in order, and a back-test's refit for them."""

    date: date
    draws: tuple[Draw, ...]
    refit: Refit | None = None


def days_of(draws: Sequence[Draw], refit: Refit | None = None) -> list[Day]:
    in_order = sorted(draws, key=lambda draw: draw.stored.interval.interval_start)
    by_date = groupby(in_order, lambda draw: draw.stored.interval.trading_date)
    return [Day(day, tuple(own), refit) for day, own in by_date]


def coupled_key(settings: "ParticipantSettings") -> str | None:
    return "battery" if settings.battery else next(_totals(settings), None)


def _totals(settings: "ParticipantSettings") -> Iterator[str]:
    for party, name in (("consumer", "sites"), ("generator", "plants"), ("generator", "blocks")):
        for number, each in enumerate(getattr(getattr(settings, party), name, ()), 1):
            if each.daily_energy_mwh:
                yield f"{party}.{name}[{number}].daily_energy_mwh"


def check_scenarios(settings: "PolicySettings") -> None:
    where, table = "a daily total with [scenarios], whose days are known", settings.scenarios
    _check_solve(settings, where, ". Policies that learn need [backtest]")
    for key, is_given in (
        ("scenarios.noise", table.noise),
        ("scenarios.weights", table.weights),
        ("scenarios.sample_sizes", table.sample_sizes),
        ("generalise", settings.generalise),
    ):
        if is_given:
            raise ValueError(f"{key}: has no meaning for {where}; leave it out")


def check_backtest(settings: "BacktestSettings") -> None:
    where = "a battery" if settings.battery else "a daily total"
    _check_solve(settings, where)
    first, *others = settings.backtest.groups
    if others or first.model_dump() != Group(name=first.name).model_dump():
        raise ValueError(f"backtest.groups: {where} has stacks for each half hour; leave it out")
    if settings.generalise and settings.generalise.forecast:
        raise ValueError(f"generalise.forecast: the stacks of {where} use none; leave it out")


def _check_solve(settings: "ParticipantSettings", where: str, advice: str = "") -> None:
    solve, kinds = settings.solve, settings.coupled_policies
    if settings.given:
        raise ValueError(f"given: one stack for every half hour cannot serve {where}")
    wanted = solve.policies if "policies" in solve.model_fields_set else ()
    if others := [kind for kind in wanted if kind not in kinds]:
        raise ValueError(
            f"solve.policies: {others[0]} is not a policy for {where}; choose among "
            f"{', '.join(kinds)}{advice}"
        )
    for key, is_refused in (
        ("method", solve.method not in ("auto", "surface")),
        ("physics", solve.physics != "full"),
        ("risk_weight", solve.risk_weight),
    ):
        if is_refused:
            raise ValueError(f"solve.{key}: cannot be {getattr(solve, key)} for {where}")


def coupling_of(key: str, participant: Participant) -> Coupling:
    try:
        return Coupling(participant)
    except InputError as error:
        raise SettingError(f"{key}: {error}") from None


def check_days(store: Store, key: str, pool: str, coupling: Coupling, days: Sequence[Day]) -> None:
    """Refuse a daily total on a day that is not whole, or whose limits cannot meet it."""
    axis = coupling.axis
    if cause := coupling.shortfall([axis.upper] * 48):
        raise SettingError(f"{key}: {cause}")
    for day in days:
        count = periods_in_day(day.date)
        have = {draw.stored.interval.trading_period for draw in day.draws}
        if missing := sorted(set(range(1, count + 1)) - have):
            raise SettingError(
                f"{pool}: a daily total needs whole days, and {len(missing)} of the {count} half "
                f"hours of {day.date} are missing: period(s) {first_few(missing)}. Ingest them, or "
                "choose only whole days with from, to or dates"
            )
        if cause := coupling.shortfall([axis.upper] * count):
            raise SettingError(f"{key}: on {day.date}, when the clocks change, {cause}")
    lost = _unavailable_mw(store, coupling, days)
    causes = {
        day.date: coupling.shortfall(
            [axis.upper - lost[day.date] / len(day.draws)] * len(day.draws)
        )
        for day in days
    }
    if short := [day for day, cause in causes.items() if cause]:
        raise SettingError(
            f"{key}: {axis.name} had too few MW available on {first_few(short)}. On {short[0]}, "
            f"{causes[short[0]]}. Lower the total, or leave such days out with {pool}.dates"
        )


def _unavailable_mw(store: Store, coupling: Coupling, days: Sequence[Day]) -> dict[date, float]:
    """The capacity that the plants did not have, summed over each day's half hours."""
    lost = {day.date: 0.0 for day in days}
    intervals = [draw.stored for day in days for draw in day.draws]
    for plant in coupling.participant.assets if days else ():
        if not isinstance(plant, PlantAsset) or plant.ignores_availability:
            continue
        energy = plant.axes[0]
        found = available(store, intervals, [energy.name])
        found = found if plant.block else found.drop_nulls()
        for day in days:
            mw = found.filter(pl.col("trading_date") == day.date)["available_mw"].to_numpy()
            absent = (len(day.draws) - len(mw)) * bool(plant.block)
            lost[day.date] += (energy.upper - mw).clip(min=0).sum() + absent * energy.upper
    return lost
