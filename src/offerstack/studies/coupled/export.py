"""The stacks of a battery or a daily total for the days ahead, at one state or at every one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import polars as pl

from offerstack.case import Interval
from offerstack.common.calendar import periods_in_day
from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.common.wording import first_few
from offerstack.strategy.coupling.rules import HALF_HOURS, Flat, Table, clock, half_hours_left
from offerstack.strategy.coupling.state import Coupling, Horizon
from offerstack.strategy.stacks import Stacks
from offerstack.studies.backtest.export import LABELS, TRANCHE, StoredBacktest
from offerstack.studies.coupled.fitting import stored_table
from offerstack.studies.coupled.study import FLAT
from offerstack.studies.drafts.drafting import Draft
from offerstack.studies.drafts.request import Request
from offerstack.studies.half_hours import when


def with_state(
    backtest: StoredBacktest | None, charge: float | None, remaining: float | None
) -> StoredBacktest | None:
    """The back-test to export, given the options --charge and --remaining."""
    settings = backtest.settings if backtest else None
    is_battery = bool(settings and settings.battery)
    if charge is not None and not is_battery:
        raise InputError("--charge is only for the back-test of a battery")
    if remaining is not None and (is_battery or not (settings and settings.coupled_key)):
        raise InputError("--remaining is only for a back-test that has a daily_energy_mwh")
    if not backtest or not backtest.settings.coupled_key:
        return backtest
    state = charge if is_battery else remaining
    return StoredCoupled(backtest.store, backtest.settings, backtest.notes, state)


@dataclass
class StoredCoupled(StoredBacktest):
    #: The charge, or what remains of the total, at the start of each half hour that is exported.
    state: float | None = None
    _tables: dict[tuple[str, date], Table | None] = field(default_factory=dict)

    def stacks_csv(self, policy: str | None, request: Request, forecast: Path | None) -> Draft:
        """Tranches by half hour and state. A state that has no rows submits nothing."""
        name, rows = self._coupling.state_name, []
        intervals = self._possible(self._intervals(request), forecast)
        for id in [policy] if policy else self._policies:
            for interval in intervals:
                for state in self._states(id, interval):
                    own = self._rows(id, interval, self._at(id, interval, state))
                    rows += [{**each, name: state} for each in own]
        if self.state is None:
            self.notes.append(
                f"each half hour has stacks for a range of {name} at its start. Give "
                f"{self._option} for those of your own"
            )
        return self._csv(pl.DataFrame(rows, {**LABELS, name: pl.Float64, **TRANCHE}))

    def _stacks(
        self, policy: str, intervals: Sequence[Interval], path: Path | None
    ) -> list[tuple[Interval, Stacks]]:
        if (state := self.state) is None:
            raise self._error(f"its stacks depend on its state, so give {self._option} MWH")
        return [(each, self._at(policy, each, state)) for each in self._possible(intervals, path)]

    @cached_property
    def _coupling(self) -> Coupling:
        return Coupling(self._participant)

    @property
    def _option(self) -> str:
        return "--charge" if self.settings.battery else "--remaining"

    @cached_property
    def _policies(self) -> list[str]:
        kinds = dict.fromkeys(self.settings.solve.policies)
        if not (found := [str(kind) for kind in kinds if kind != "clairvoyant"]):
            raise self._error("none of its policies has stacks")
        return found

    def _horizon(self, interval: Interval) -> Horizon:
        day, coupling = interval.trading_date, self._coupling
        most = [coupling.axis.upper] * periods_in_day(day)
        if cause := coupling.shortfall(most):
            raise self._error(f"on {day}, {cause}")
        return coupling.horizon(most)

    def _possible(self, intervals: Sequence[Interval], forecast: Path | None) -> list[Interval]:
        """The half hours that can start in the stated state."""
        if forecast:
            raise self._error("--forecast is not for a battery or a daily total")
        if (state := self.state) is None:
            return list(intervals)
        ranges = {}
        for each in intervals:
            horizon, step = self._horizon(each), each.trading_period - 1
            ranges[each] = horizon.low_mwh[step], horizon.high_mwh[step]
        found = [each for each, (low, high) in ranges.items() if low - 1e-3 <= state <= high + 1e-3]
        if not found:
            low, high = ranges[intervals[0]]
            raise self._error(
                f"{self._option}: at {when(intervals[0])} it must be from {low:,.10g} to "
                f"{high:,.10g} MWh, not {state:,.10g}"
            )
        if others := [each.trading_period for each in intervals if each not in found]:
            self.notes.append(
                f"{len(others):,} half hour(s) cannot start with {state:,.10g} MWh remaining, and "
                f"have no stacks: period(s) {first_few(others)}"
            )
        if len(found) > 1:
            self.notes.append(
                f"each half hour's stacks are for {state:,.10g} MWh at its own start. They keep to "
                "the limits only then, so export each again, with --periods, as that changes"
            )
        return found

    def _rule(self, policy: str, interval: Interval) -> Table | Flat:
        if policy not in self._policies:
            hint = nearest(policy, self._policies)
            raise self._error(f"it has no stacks for a policy {policy!r}; {hint}")
        if policy == FLAT:
            return Flat()
        settings = self.settings
        key = policy, settings.backtest.refit_date(interval.trading_date)
        if key not in self._tables:
            found = stored_table(self.store, settings.name, self._coupling, policy, 1.0, key[1])
            self._tables[key] = found
        if not (table := self._tables[key]):
            raise self._error(
                f"{when(interval)} needs the refit of {key[1]}, which is not stored. It learns "
                f"from the days up to {settings.backtest.training_days(key[1])[-1]}: ingest them, "
                "see that backtest.test takes that half hour, and run the back-test again"
            )
        return table

    def _states(self, policy: str, interval: Interval) -> list[float]:
        rule, left = self._rule(policy, interval), half_hours_left(interval)
        if self.state is not None:
            return [self.state]
        if isinstance(rule, Flat):
            return [
                round(self._coupling.start_mwh * left / periods_in_day(interval.trading_date), 3)
            ]
        states, step = rule.states[clock(interval)], interval.trading_period - 1
        if not self._coupling.battery:
            horizon = self._horizon(interval)
            states = states * left / (HALF_HOURS - clock(interval))
            states = states.clip(horizon.low_mwh[step], horizon.high_mwh[step]).round(3)
        return sorted(set(states.tolist()))

    def _at(self, policy: str, interval: Interval, state: float) -> Stacks:
        coupling, step = self._coupling, interval.trading_period - 1
        order, _ = self._rule(policy, interval).order(coupling, interval, state)
        return coupling.stacks(coupling.within(order, state, self._horizon(interval), step))
