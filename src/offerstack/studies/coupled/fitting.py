"""The jobs that make a policy's rule, and the rows that store it."""

import json
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import date, datetime

import numpy as np
import polars as pl

from offerstack.data_contracts.backtests import REFITS
from offerstack.data_contracts.coupled import STATE_TRANCHES, STATES
from offerstack.data_contracts.studies import CLAIRVOYANT_PLANS
from offerstack.store import Store
from offerstack.store.studies import Entry, shared_work, study_rows
from offerstack.strategy.coupling.curves import Curve
from offerstack.strategy.coupling.rules import HALF_HOURS, Foresight, Table, clock
from offerstack.strategy.coupling.state import Coupling, Order
from offerstack.strategy.generalising import Chosen
from offerstack.strategy.stacks import Stack
from offerstack.studies.backtest.schedule import Refit
from offerstack.studies.coupled.curves import Need, StoredCurves, unpacked
from offerstack.studies.policy.jobs import Failure, attempt
from offerstack.studies.policy.scenarios import Draw

_SIDES = {1: "offer", -1: "bid"}
_EXPECTED = "the objective is what its model expects; its stacks are in backtest_state_tranches"


@dataclass(frozen=True)
class Fitting:
    """A rule to make for one size: a refit's table, or else the clairvoyant's plan.

    `draws` are the half hours that it learns from, or that it foresees.
    """

    kind: str
    size: float
    coupling: Coupling
    draws: Sequence[Draw]
    hash: str
    refit: Refit | None = None
    chosen: Chosen | None = None

    @property
    def need(self) -> Need:
        return self.draws, self.coupling.reserve_options

    @property
    def trained_to(self) -> datetime | None:
        return self.draws[-1].stored.interval.interval_start if self.refit else None


@dataclass(frozen=True)
class Fitted:
    fitting: Fitting
    rule: Table | Foresight | Failure
    objective: float
    seconds: float


def fit(fitting: Fitting, curves: StoredCurves) -> Fitted:
    began = time.perf_counter()
    found = attempt(_table if fitting.refit else _plan, fitting, curves)
    rule, objective = (found, math.nan) if isinstance(found, Failure) else found
    return Fitted(fitting, rule, objective, time.perf_counter() - began)


def _plan(fitting: Fitting, stored: StoredCurves) -> tuple[Table | Foresight, float]:
    from offerstack.strategy.coupling.foresight import foresee

    curves = unpacked(stored)
    plan = foresee(fitting.coupling, [d.stored.interval for d in curves], list(curves.values()))
    return plan, plan.profit


def _table(fitting: Fitting, stored: StoredCurves) -> tuple[Table | Foresight, float]:
    from offerstack.strategy.coupling.tables import fit_table

    coupling, intervals = fitting.coupling, defaultdict(list)
    days: dict[int, dict[int, list[Curve]]] = defaultdict(dict)
    for draw, curves in unpacked(stored).items():
        if fitting.kind == "price_taker":
            options = zip(curves, coupling.reserve_options, strict=True)
            curves = [curve.as_price_taker(coupling.axis, mw) for curve, mw in options]
        interval = draw.stored.interval
        days[interval.trading_date.toordinal()][clock(interval)] = curves
        intervals[clock(interval)].append(interval)
    every = [draw.stored.interval for draw in stored]
    axes = [coupling.axis_in(intervals.get(step, every)) for step in range(HALF_HOURS)]
    is_traded = [step in intervals or not coupling.battery for step in range(HALF_HOURS)]
    return fit_table(coupling, dict(days), axes, is_traded, fitting.chosen or Chosen())


def add_fitted(entry: Entry, fitted: Fitted) -> None:
    fitting, rule = fitted.fitting, fitted.rule
    if isinstance(rule, Foresight):
        plan = {"input_hash": fitting.hash, "seconds": fitted.seconds, "plan": _text_of(rule)}
        entry.add(CLAIRVOYANT_PLANS, [fitting.draws[0].columns | plan])
    if isinstance(rule, Table):
        _add_table(entry, fitting, rule)
    if fitting.refit and fitting.size == 1:
        row = {
            **fitting.refit.columns,
            **asdict(fitting.chosen or Chosen()),
            "kind": fitting.kind,
            "policy_id": fitting.kind,
            "trained_from": fitting.draws[0].stored.interval.interval_start,
            "trained_to": fitting.trained_to,
            "sample_size": len(fitting.draws),
            "method": "dynamic",
            "seconds": fitted.seconds,
            "input_hash": fitting.hash,
        }
        if isinstance(rule, Failure):
            row |= {"status": "failed", "message": rule.message}
        else:
            row |= {"status": "feasible", "objective": fitted.objective, "message": _EXPECTED}
        entry.add(REFITS, [row])


def _add_table(entry: Entry, fitting: Fitting, table: Table) -> None:
    assert fitting.refit
    label = {"policy_id": fitting.kind, "size": fitting.size, "refit_date": fitting.refit.date}
    states, tranches = [], []
    for step, own in enumerate(zip(table.states, table.orders, table.marginal_values, strict=True)):
        for state, order, value in zip(own[0].tolist(), own[1], own[2].tolist(), strict=True):
            key = {**label, "half_hour": step + 1, "state_mwh": state}
            found = {"marginal_value": finite(value), "reserve_mw": order.reserve_mw}
            states.append({**key, **found, "input_hash": fitting.hash})
            for (_, axis), stack in zip(fitting.coupling.sides, order.stacks, strict=True):
                sizes = zip(stack.prices(axis).tolist(), stack.widths.tolist(), strict=True)
                tranches += [
                    key | {"side": _SIDES[axis.sign], "tranche": k, "price": p, "quantity_mw": mw}
                    for k, (p, mw) in enumerate(sizes, 1)
                ]
    entry.add(STATES, states)
    entry.add(STATE_TRANCHES, tranches)


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def stored_table(
    store: Store, study: str, coupling: Coupling, policy: str, size: float, refit_date: date
) -> Table | None:
    key = pl.DataFrame({"policy_id": [policy], "size": [float(size)], "refit_date": [refit_date]})
    states = study_rows(store, STATES, study, key)
    if states.is_empty():
        return None
    tranches = defaultdict(list)
    columns = ("half_hour", "state_mwh", "side", "price", "quantity_mw")
    for *place, price, mw in study_rows(store, STATE_TRANCHES, study, key).select(columns).rows():
        tranches[tuple(place)].append((price, mw))

    def order(half_hour: int, state: float, reserve_mw: float) -> Order:
        stacks = []
        for _, axis in coupling.sides:
            prices, widths = np.reshape(tranches[half_hour, state, _SIDES[axis.sign]], (-1, 2)).T
            signed, ends = axis.sign * prices + 0.0, widths.cumsum().round(9)
            stacks.append(Stack(tuple(signed.tolist()), tuple(ends.tolist()), is_signed=True))
        return Order(tuple(stacks), reserve_mw)

    parts = states.partition_by("half_hour")
    return Table(
        [part["state_mwh"].to_numpy() for part in parts],
        [
            [order(*r) for r in p.select("half_hour", "state_mwh", "reserve_mw").rows()]
            for p in parts
        ],
        [part["marginal_value"].to_numpy() for part in parts],
    )


def _text_of(plan: Foresight) -> str:
    return json.dumps(asdict(plan))


def stored_plan(store: Store, hash: str) -> Foresight | None:
    texts = shared_work(store, CLAIRVOYANT_PLANS, [hash], "plan")["plan"]
    return next((Foresight(**json.loads(text)) for text in texts), None)
