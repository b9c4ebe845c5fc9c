"""The job that trades days: it clears each half hour in turn, and carries the state forward."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any

from offerstack.case import Interval
from offerstack.data_contracts.clearing import PRICED
from offerstack.market.clearing import Engine
from offerstack.strategy.coupling.rules import Foresight, Rule
from offerstack.strategy.coupling.state import HOURS, TOLERANCE, Coupling, Horizon
from offerstack.strategy.simulation import Outcome
from offerstack.strategy.stacks import Stacks
from offerstack.studies.backtest.trading import LEFT_OUT, outcome_figures
from offerstack.studies.coupled.checks import Day
from offerstack.studies.coupled.fitting import finite
from offerstack.studies.policy import records
from offerstack.studies.policy.jobs import Failure, ScenarioCases, attempt, require_valid
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.simulating import ScenarioMarket

MISSED = "the market did not clear the MW that the total needed"
UNPROVED_BOUND = (
    "the bound rests on curves that are not proved, or on a few quantities of reserve, so it is "
    "not certain"
)

Row = dict[str, Any]


@dataclass(frozen=True)
class Leg:
    """How a policy trades one day, and the labels of the results."""

    rule: Rule | Failure
    hash: str
    trained_to: datetime | None = None
    remark: str | None = None


@dataclass(frozen=True)
class Walk:
    """One policy at one size, on some days in a row. A battery starts them with `start_mwh`."""

    kind: str
    size: float
    coupling: Coupling
    start_mwh: float
    legs: Mapping[date, Leg]


@dataclass
class Step:
    """A half hour: columns of results.backtest_outcomes, of simulations, and of its tranches."""

    draw: Draw
    figures: Row
    nodes: Sequence[Row] = ()
    tranches: Sequence[Mapping[str, object]] = ()


@dataclass
class TradedDay:
    """A row of results.daily_outcomes, and the half hours of the study's own size."""

    day: Day
    row: Row
    trained_to: datetime | None
    steps: list[Step]


@dataclass
class _Trader:
    """A walk in the course of one day."""

    walk: Walk
    leg: Leg
    state: float
    horizon: Horizon
    steps: list[Step] = field(default_factory=list)
    net_mw: list[float] = field(default_factory=list)

    def rest(self, draw: Draw, status: str, message: str) -> None:
        state = {self.walk.coupling.state_name: self.state}
        self.steps.append(Step(draw, {"status": status, "message": message, **state}))

    def trade(self, market: ScenarioMarket, engine: Engine, available: Sequence[float]) -> None:
        draw, coupling, rule = market.draw, self.walk.coupling, self.leg.rule
        if isinstance(rule, Failure):
            return self.rest(draw, "failed", rule.message)

        def clear() -> tuple[Stacks, float, Outcome]:
            order, value = rule.order(coupling, draw.stored.interval, self.state)
            order = coupling.within(order, self.state, self.horizon, len(self.steps))
            stacks = require_valid(coupling.participant, coupling.stacks(order, available))
            return stacks, value, market.clear(stacks, copy(engine))

        if isinstance(found := attempt(clear), Failure):
            return self.rest(draw, "failed", found.message)
        stacks, value, outcome = found
        step = Step(draw, outcome_figures(outcome))
        if outcome.has_prices:
            self.net_mw.append(coupling.net_mw(outcome.quantities))
            self.state = coupling.after(self.state, self.net_mw[-1])
        step.figures |= {coupling.state_name: self.state, "marginal_value": finite(value)}
        if self.walk.size == 1:
            step.tranches = records.tranche_rows(coupling.participant, stacks)
            if outcome.has_prices:
                step.nodes = outcome.by_node(market.participant).to_dicts()
        return self.steps.append(step)

    def finished(self, day: Day, start_mwh: float) -> TradedDay:
        walk, coupling, rule = self.walk, self.walk.coupling, self.leg.rule
        figures = [step.figures for step in self.steps]
        priced = [each for each in figures if each["status"] in PRICED]
        failed = [each for each in figures if each["status"] not in (*PRICED, LEFT_OUT)]
        status = "failed" if failed else "traded" if priced else LEFT_OUT
        remarks = [self.leg.remark if status == "traded" else (failed or figures)[0]["message"]]
        bound = None
        if status == "traded" and not coupling.battery:
            if abs(self.state) > TOLERANCE * start_mwh:
                remarks.append(f"{MISSED}, and missed it by {abs(self.state) / start_mwh:.1%}")
            if isinstance(rule, Foresight):
                bound = finite(rule.bound_with(self.state))
                remarks.append(UNPROVED_BOUND if bound and not rule.is_proven else None)
        sold = [coupling.axis.sign * HOURS * mw for mw in self.net_mw]
        row = {
            "kind": walk.kind,
            "policy_id": walk.kind,
            "size": walk.size,
            "trading_date": day.date,
            "refit_date": day.refit.date if day.refit else None,
            "status": status,
            "message": "; ".join(filter(None, remarks)) or None,
            "half_hours": len(priced),
            "power_mw": coupling.axis.upper,
            "capacity_mwh": coupling.battery.energy_mwh if coupling.battery else start_mwh,
            "start_mwh": start_mwh,
            "end_mwh": self.state,
            "bought_mwh": round(sum(-mwh for mwh in sold if mwh < 0), 6),
            "sold_mwh": round(sum(mwh for mwh in sold if mwh > 0), 6),
            "profit_dollars": HOURS * sum(each["profit_per_hour"] for each in priced),
            "bound_dollars": bound,
            "marginal_value": priced[0]["marginal_value"] if priced else None,
            "input_hash": self.leg.hash,
        }
        return TradedDay(day, row, self.leg.trained_to, self.steps if walk.size == 1 else [])


@dataclass
class TradingJob:
    """Some walks over some days. They share one build of each market, for the `widest` size.

    Each clearing starts from the recorded market's basis, so no walk depends on the others.
    """

    widest: Coupling
    days: Sequence[Day]
    walks: Sequence[Walk]
    #: Why each half hour that is not traded is left out.
    causes: Mapping[Interval, str]
    cases: ScenarioCases

    def __call__(self) -> list[TradedDay]:
        states = [walk.start_mwh for walk in self.walks]
        return [traded for day in self.days for traded in self._day(day, states)]

    def _day(self, day: Day, states: list[float]) -> Iterator[TradedDay]:
        recorded = [self.cases.recorded[draw.stored.interval] for draw in day.draws]
        traders = {}
        for k, walk in enumerate(self.walks):
            if day.date in walk.legs:
                available = [walk.coupling.available_mw(case) for case in recorded]
                horizon = walk.coupling.horizon([sum(each) for each in available])
                traders[k] = _Trader(walk, walk.legs[day.date], states[k], horizon)
        for draw, case in zip(day.draws, recorded, strict=True):
            self._half_hour(draw, self.widest.available_mw(case), list(traders.values()))
        for k, trader in traders.items():
            yield trader.finished(day, states[k])
            if trader.walk.coupling.battery:
                states[k] = trader.state

    def _half_hour(
        self, draw: Draw, available: Sequence[float], traders: Sequence[_Trader]
    ) -> None:
        if cause := self.causes.get(draw.stored.interval):
            for trader in traders:
                trader.rest(draw, LEFT_OUT, cause)
            return
        market = ScenarioMarket(self.widest.participant, draw, self.cases)
        engine, node = Engine("full", self.cases.solver), self.widest.axis.node
        price = attempt(lambda: engine.clear(market.case)._price_at(node, None))
        for trader in traders:
            if isinstance(price, Failure):
                trader.rest(draw, "failed", price.message)
            else:
                trader.trade(market, engine, available)
                trader.steps[-1].figures["recorded_price"] = price
