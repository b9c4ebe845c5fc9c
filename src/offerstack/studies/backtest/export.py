"""A back-test's stacks for the days ahead, half hour by half hour."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pathlib import Path

import polars as pl

from offerstack.case import Interval
from offerstack.common.calendar import period_of, period_start
from offerstack.common.errors import InputError, SolverError
from offerstack.common.names import nearest
from offerstack.common.spreadsheets import protected
from offerstack.common.wording import first_few
from offerstack.store import Store
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.generalising.outlook import Outlook
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stacks
from offerstack.studies.backtest.fitting import STOCHASTIC, FitKey, Fitted, stored_fits
from offerstack.studies.backtest.forecast_file import ForecastFile
from offerstack.studies.backtest.orders import NO_FORECAST, Orders
from offerstack.studies.backtest.schedule import DAY, Schedule, intervals_of
from offerstack.studies.backtest.settings import BacktestSettings
from offerstack.studies.drafts.drafting import Draft, draft_of
from offerstack.studies.drafts.request import Request
from offerstack.studies.half_hours import half_hours, when
from offerstack.studies.policy import jobs, records
from offerstack.studies.policy.jobs import Failure, ScenarioCases
from offerstack.studies.policy.price_files import varies

_STORED = """
    SELECT studies.settings, outcome FROM meta.studies LEFT JOIN meta.runs USING (run_id)
    WHERE study = ? AND kind = 'backtest'
"""
_NAMES = {
    "node": "SELECT DISTINCT node FROM market.nodes WHERE trading_date >= ?",
    "offer": "SELECT DISTINCT offer FROM market.offers WHERE is_intermittent AND trading_date >= ?",
}
LABELS = {
    "study": pl.String,
    "policy_id": pl.String,
    "trading_date": pl.Date,
    "trading_period": pl.Int32,
    "group_name": pl.String,
    "refit_date": pl.Date,
}
TRANCHE = {
    "node": pl.String,
    "product": pl.String,
    "tranche": pl.Int32,
    "side": pl.String,
    "price": pl.Float64,
    "quantity_mw": pl.Float64,
    "reserve_class": pl.String,
}


@dataclass
class StoredBacktest:
    """A back-test as it was last run. It reads the store, and never writes."""

    store: Store
    settings: BacktestSettings
    notes: list[str] = field(default_factory=list)

    @classmethod
    def named(cls, store: Store, study: str) -> "StoredBacktest | None":
        """The back-test of this name, or None if there is none."""
        for text, outcome in store.query(_STORED, [study]).rows():
            notes = [] if outcome == "done" else [f"its last run is recorded as {outcome}"]
            return cls(store, BacktestSettings.model_validate_json(text), notes)
        return None

    @property
    def next_day(self) -> date:
        """The day after the last one that the store lets it trade."""
        return max(self._schedule.last_day + DAY, self.settings.backtest.first_day)

    def stacks_csv(self, policy: str | None, request: Request, forecast: Path | None) -> Draft:
        """One policy's tranches in each half hour, or every policy's, as they are stored."""
        if policy is None and forecast:
            policy = STOCHASTIC
        intervals, rows = self._intervals(request), []
        for id in [policy] if policy else self._policies:
            for interval, stacks in self._stacks(id, intervals, forecast):
                rows += self._rows(id, interval, stacks)
        return self._csv(pl.DataFrame(rows, {**LABELS, **TRANCHE}))

    def draft(self, policy: str | None, request: Request, forecast: Path | None) -> Draft:
        """One policy's offers or bids in the Authority's columns; by default the stochastic's."""
        policy = policy or STOCHASTIC
        found = self._stacks(policy, self._intervals(request), forecast)
        stacks = {interval[2:]: own for interval, own in found}
        name = self.settings.name
        return draft_of(self.store, name, policy, request, self._participant, stacks, self.notes)

    def _rows(self, policy: str, interval: Interval, stacks: Stacks) -> list[dict[str, object]]:
        table = self.settings.backtest
        refit = table.group_of(interval), table.refit_date(interval.trading_date)
        label = dict(zip(LABELS, (self.settings.name, policy, *interval[2:], *refit), strict=True))
        return [{**label, **each} for each in records.tranche_rows(self._participant, stacks)]

    def _csv(self, tranches: pl.DataFrame) -> Draft:
        if len({axis.reserve_class for axis in self._participant.axes} - {None}) < 2:
            tranches = tranches.drop("reserve_class")
        return Draft(protected(tranches).write_csv(), tuple(dict.fromkeys(self.notes)))

    @cached_property
    def _schedule(self) -> Schedule:
        return Schedule(self.settings.backtest, half_hours(self.store))

    @cached_property
    def _participant(self) -> Participant:
        return self.settings.participant_in(self.store, intervals_of(self._schedule.refits()))

    @cached_property
    def _orders(self) -> Orders:
        return self.settings.orders(self._participant, {}, None)

    @cached_property
    def _fits(self) -> dict[FitKey, Fitted]:
        return stored_fits(self.store, self.settings.name, self._participant)

    @cached_property
    def _policies(self) -> list[str]:
        """The policies that have stacks to submit."""
        kinds = (kind for kind in self._orders.kinds if kind not in ("recorded", "clairvoyant"))
        if not (found := [*kinds, *(each.name for each in self.settings.given)]):
            raise self._error("none of its policies has stacks")
        return found

    def _error(self, cause: str) -> InputError:
        return InputError(f"{self.store.path}: back-test {self.settings.name!r}: {cause}")

    def _intervals(self, request: Request) -> list[Interval]:
        table = self.settings.backtest
        if request.first < table.first_day:
            raise self._error(f"it has no stacks before its first day, {table.first_day}")
        wanted = request.half_hours(self.notes)
        every = [Interval("", period_start(*each), *each) for each in wanted]
        if not (grouped := [interval for interval in every if table.group_of(interval)]):
            raise self._error("none of those half hours is in a group")
        if outside := len(every) - len(grouped):
            self.notes.append(f"{outside:,} half hour(s) are in no group, and have no stacks")
        if untested := sum(not table.without_end.takes(interval) for interval in grouped):
            self.notes.append(f"{untested:,} half hour(s) are of a kind that it does not test")
        return grouped

    def _stacks(
        self, policy: str, intervals: Sequence[Interval], path: Path | None
    ) -> list[tuple[Interval, Stacks]]:
        if policy not in self._policies:
            hint = nearest(policy, self._policies)
            raise self._error(f"it has no stacks for a policy {policy!r}; {hint}")
        is_forecast = policy == STOCHASTIC and self._orders.uses_forecasts
        if path and not is_forecast:
            raise self._error(
                "--forecast is only for a stochastic policy tested with generalise.forecast"
            )
        if policy == "price_taker" and varies(self._participant):
            return [(i, price_taker(self._participant.over([i], [1.0]))) for i in intervals]
        fits = {interval: self._fit(policy, interval) for interval in intervals}
        if path:
            days = sorted({interval.trading_date for interval in intervals})
            return list(self._for_forecast(fits, ForecastFile.read(path, days)))
        if is_forecast:
            self.notes.append(
                "these stochastic stacks are the refit's own, as the policy no_forecast submits "
                "them. The back-test's depended on a forecast: give yours with --forecast"
            )
        return [(interval, _stacks_of(fit)) for interval, fit in fits.items()]

    def _fit(self, policy: str, interval: Interval) -> Fitted:
        table = self.settings.backtest
        group, day = table.group_of(interval) or "", table.refit_date(interval.trading_date)
        fit = self._fits.get((STOCHASTIC if policy == NO_FORECAST else policy, group, day))
        if fit is None:
            raise self._error(
                f"{when(interval)} needs the refit of {day} for the group {group!r}, which is not "
                f"stored. It learns from the days up to {table.training_days(day)[-1]}: ingest "
                "them, see that backtest.test takes that half hour, and run the back-test again"
            )
        if isinstance(fit.stacks, Failure):
            raise self._error(f"policy {policy}: {fit.stacks.message}")
        if fit.trained_to:
            last = period_of(fit.trained_to)[0]
            self.notes.append(f"{group}: the refit of {day} has a sample that ends on {last}")
        return fit

    def _for_forecast(
        self, fits: dict[Interval, Fitted], forecast: ForecastFile
    ) -> Iterator[tuple[Interval, Stacks]]:
        table, orders = self.settings.backtest, self._orders
        since = table.training_days(table.refit_date(next(iter(fits)).trading_date))[0]
        for column, names in _NAMES.items():
            forecast.require_known(column, self.store.query(names, [since])[column].to_list())
        without, unused, least_share = [], set[str](), 1.0
        for interval, fit in fits.items():
            demand, wind = forecast.at(*interval[2:])
            if not demand and not wind:
                without.append(when(interval))
                yield interval, _stacks_of(fit)
                continue
            day = table.refit_date(interval.trading_date)
            refit = self._schedule.refit(day, table.group_of(interval) or "")
            forecasting = orders.forecasting(interval, refit, fit)
            cases = ScenarioCases.load(self.store, forecasting.templates, "full", orders.solver)
            known = [Outlook.of(case) for case in cases.recorded.values()]
            unused |= demand.keys() - {node for each in known for node in each.demand_mw}
            unused |= wind.keys() - {offer for each in known for offer in each.wind_mw}
            least_share = min([least_share, *(_covered(each, demand, wind) for each in known)])
            try:
                forecaster = forecasting.forecaster(cases, [interval])
                stacks = forecaster.stacks_for_forecast(interval, demand, wind)
                yield interval, jobs.require_valid(self._participant, stacks)
            except SolverError as error:
                self.notes.append(f"{when(interval)} has the refit's own stacks, because {error}")
                yield interval, _stacks_of(fit)
        if without:
            self.notes.append(
                f"{len(without):,} half hour(s) have no forecast, and so have the refit's own "
                f"stacks: {first_few(without)}"
            )
        if unused:
            self.notes.append(
                f"in some half hours the forecast of {first_few(sorted(unused))} has no effect: "
                "those that stand in lack the name, or do not hold the farm to its forecast"
            )
        if least_share < 1:
            self.notes.append(
                f"the forecast names as little as {int(100 * least_share)}% of a half hour's MW of "
                "demand and wind. The rest are as in the published half hours that stand in"
            )


def _stacks_of(fit: Fitted) -> Stacks:
    assert not isinstance(fit.stacks, Failure)
    return fit.stacks


def _covered(published: Outlook, demand: dict[str, float], wind: dict[str, float]) -> float:
    """The share of a published half hour's MW whose names are in the forecast."""
    parts = [(abs(mw), node in demand) for node, mw in published.demand_mw.items()]
    parts += [(mw, offer in wind) for offer, mw in published.wind_mw.items()]
    missing = sum(mw for mw, is_named in parts if not is_named)
    return 1 - missing / sum(mw for mw, _ in parts) if missing else 1.0
