"""The clairvoyant's schedule for some known half hours, from Python."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from offerstack.case import Case, describe
from offerstack.common.calendar import periods_in_day
from offerstack.common.errors import InputError, SolverError
from offerstack.common.showing import Details, Shown
from offerstack.common.wording import counted, dollars
from offerstack.market.clearing import Engine
from offerstack.market.freezing import freeze_inputs
from offerstack.strategy.coupling.curves import trace
from offerstack.strategy.coupling.state import HOURS, Coupling
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant, require_participant
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stacks


@dataclass(frozen=True, repr=False)
class Schedule(Shown):
    """Each half hour's `stacks`, and its `outcomes` in the full market. `profit` is in $.

    No stacks that meet a daily total earn more than `bound`, for certain if it `is_proven`.
    `marginal_value` is what one more MWh of the total would add. Both are NaN for a battery.
    """

    stacks: tuple[Stacks, ...]
    outcomes: pl.DataFrame
    profit: float
    bound: float
    marginal_value: float
    is_proven: bool

    def _headline(self) -> str:
        return f"{dollars(self.profit)} in {counted(self.outcomes.height, 'half hour')}"

    def _details(self) -> Details:
        figures = {"Bound": self.bound, "Marginal value of a MWh": self.marginal_value}
        known = {label: dollars(each) for label, each in figures.items() if np.isfinite(each)}
        return {**known, "Outcomes": self.outcomes}


def optimise_schedule(
    participant: Participant,
    cases: Sequence[Case],
    options: Options | None = None,
    *,
    whole_day: bool = True,
) -> Schedule:
    """Find the best schedule for a battery or a daily total, when every half hour is known.

    Args:
        participant: A battery, or a site, plant or block that has `daily_energy_mwh`.
        cases: One for each half hour, in order of time. A daily total needs all of one day's.
        options: Its `solver` and `surface_tolerance` are used.
        whole_day: If false, a daily total is met in these half hours, however few they are.

    >>> import offerstack as o
    >>> def market(price):
    ...     return o.Case.build(
    ...         buses=[{"bus": "N", "island": "NI", "electrical_island": 1}],
    ...         nodes=[{"node": "N"}],
    ...         node_buses=[{"node": "N", "bus": "N"}],
    ...         demand=[{"node": "N", "demand_mw": 100}],
    ...         offers=[{"offer": "G", "node": "N"}],
    ...         energy_tranches=[{"offer": "G", "tranche": 1, "price": price, "quantity_mw": 500}],
    ...     )
    >>> battery = o.Battery(node="N", power_mw=50, energy_mwh=20, round_trip_efficiency=1)
    >>> best = o.optimise_schedule(battery.participant(), [market(20), market(80)])
    >>> best.outcomes.select("energy_mw", "price", "charge_mwh").rows(), best.profit
    ([(-40.0, 20.0, 20.0), (40.0, 80.0, 0.0)], 1200.0)
    """
    from offerstack.strategy.coupling.foresight import foresee

    require_participant(participant)
    options, coupling = options or Options(), Coupling(participant)
    if options.physics != "full" or options.risk_weight:
        raise InputError("options: a schedule needs full physics, and no risk_weight")
    if not cases:
        raise InputError("cases: there are none")
    intervals = [case.interval for case in cases]
    if whole_day and not coupling.battery:
        _require_whole_day(cases)
    cases = [freeze_inputs(case, "full", options.solver) for case in cases]
    available = [coupling.available_mw(case) for case in cases]
    if cause := coupling.shortfall(most := [sum(each) for each in available]):
        raise InputError(f"daily_energy_mwh: {cause}")
    curves = [[trace(c, coupling, mw, options) for mw in coupling.reserve_options] for c in cases]
    plan, horizon = foresee(coupling, intervals, curves), coupling.horizon(most)
    state, submitted, rows = coupling.start_mwh, [], []
    for step, (case, planned) in enumerate(zip(cases, plan.steps, strict=True)):
        order = coupling.within(coupling.fixed(*planned[1:]), state, horizon, step)
        submitted.append(coupling.stacks(order, available[step]))
        outcome = simulate(case, participant, submitted[-1], Engine("full", options.solver))
        if not outcome.has_prices:
            raise SolverError(f"{describe(case)}: the market did not clear: {outcome.status}")
        mw = coupling.net_mw(outcome.quantities)
        state = coupling.after(state, mw)
        rows.append(
            {
                **case.interval._asdict(),
                "energy_mw": mw,
                "reserve_mw": coupling.reserve_mw(outcome.quantities),
                "price": float(outcome.prices[0]),
                "profit_per_hour": outcome.profit,
                coupling.state_name: state,
            }
        )
    profit = HOURS * float(np.sum([row["profit_per_hour"] for row in rows]))
    found = plan.bound_with(state), plan.marginal_value, plan.is_proven
    return Schedule(tuple(submitted), pl.DataFrame(rows), profit, *found)


def _require_whole_day(cases: Sequence[Case]) -> None:
    day = cases[0].interval.trading_date
    wanted = [(day, period + 1) for period in range(periods_in_day(day))]
    if [case.interval[2:] for case in cases] != wanted:
        raise InputError(
            f"cases: a daily total needs each of the {len(wanted)} half hours of {day} once, in "
            f"order, and there are {len(cases)} cases. For a part of a day, give whole_day=False"
        )
