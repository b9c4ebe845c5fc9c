"""Clearing an interval: the solves that SPD makes, in its order."""

import time
from collections.abc import Container, Iterable, Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from offerstack.case import Case, Interval
from offerstack.common.errors import InputError
from offerstack.market.arrays import total
from offerstack.market.dispatch import Dispatch, solve_market
from offerstack.market.inputs import Inputs, Physics
from offerstack.market.load import Loads, given_load
from offerstack.market.model import Market, build_market
from offerstack.market.prices import dead_nodes, disconnected_buses, final_bus_prices, node_prices
from offerstack.market.restating import with_load
from offerstack.market.result import Clearing
from offerstack.solver.program import Floats, Ints, Solution
from offerstack.solver.select import SolverName
from offerstack.solver.session import Settings

__all__ = ["Clearing", "clear", "clear_batch"]

TIME_LIMIT_S = 60.0
_UNPROVED_LOAD = "its load comes from an earlier solve that is not proved the cheapest"


class FinalGeneration(NamedTuple):
    """Each offer's generation at the end of an interval, or None if it did not clear."""

    interval_start: datetime
    energy_mw: pl.DataFrame | None

    @classmethod
    def of(cls, clearing: Clearing) -> "FinalGeneration":
        dispatch = clearing.offer_dispatch[["offer", "energy_mw"]] if clearing.has_prices else None
        return cls(clearing.interval.interval_start, dispatch)


def clear(
    case: Case,
    physics: Physics = "full",
    solver: SolverName = "auto",
    time_limit_s: float = TIME_LIMIT_S,
    prove: bool = False,
) -> Clearing:
    """Co-optimise energy and reserve in one interval, by the market's rules.

    The rules are those of SPD, the system operator's Scheduling, Pricing and Dispatch model.

    Args:
        case: The interval to clear.
        physics: `full` is SPD's market. `lossless` has no losses, and a given reserve requirement
            for each island in place of risks and sharing. A case that gives no requirements takes
            those of its full clearing.
        solver: `highs`, `gurobi`, or `auto` for Gurobi where its licence allows, else HiGHS.
        time_limit_s: The most seconds that each solve may take.
        prove: Whether an integer re-solve, which negative prices can call for, runs until it has
            proved its dispatch the cheapest or time is up. Otherwise it does a fixed amount of
            work. Without a proof, the status is `feasible`.

    Returns:
        A `Clearing`, with prices in $/MWh, dispatch in MW and costs in $/h. An interval that does
        not solve raises nothing here: see its `has_prices`, `status` and `message`.

    >>> from offerstack import clear, generate_market, split_cases
    >>> clearing = clear(split_cases(generate_market(days=1))[0], solver="highs")
    >>> clearing.status
    'optimal'
    >>> clearing.node_prices.columns
    ['node', 'price', 'load_mw']
    >>> clearing.reserve_prices.select("island", "reserve_class").rows()
    [('NI', 'FIR'), ('NI', 'SIR'), ('SI', 'FIR'), ('SI', 'SIR')]
    """
    return Engine(physics, solver, time_limit_s, prove).clear(case)


def clear_batch(
    cases: Iterable[Case],
    physics: Physics = "full",
    solver: SolverName = "auto",
    time_limit_s: float = TIME_LIMIT_S,
    prove: bool | Container[Interval] = False,
) -> Iterator[Clearing]:
    """Clear intervals in order, each warm-started from the one before.

    `prove` is as in `clear`, or else the intervals to prove.
    """
    engine = Engine(physics, solver, time_limit_s)
    # Only the output is kept of each case's latest interval, so any number of cases can interleave.
    latest: dict[str, FinalGeneration] = {}
    for case in cases:
        case_id = case.interval.case_id
        engine.prove = case.interval in prove if isinstance(prove, Container) else prove
        if case.row("rules")["starts_from_previous"]:
            clearing = engine.clear_after(case, latest.get(case_id))
        else:
            clearing = engine.clear(case)
        latest[case_id] = FinalGeneration.of(clearing)
        yield clearing


class Engine:
    """Clears cases, and carries a basis from each to the next."""

    def __init__(
        self,
        physics: Physics,
        solver: SolverName,
        time_limit_s: float = TIME_LIMIT_S,
        prove: bool = False,
    ) -> None:
        if physics not in ("full", "lossless"):
            raise InputError(f"unknown physics {physics!r}: choose full or lossless")
        self.physics, self.solver, self.prove = physics, solver, prove
        self.settings = Settings(time_limit_s, is_scaled=True)
        #: Skip the integer re-solve, and so keep flows that cannot happen.
        self.allows_circulation = False
        #: The basis that the next solve starts from.
        self.hint: Ints | None = None

    def clear_after(self, case: Case, before: FinalGeneration | None) -> Clearing:
        """Clear an interval whose units start where the one before left them.

        Without that result it needs initial MW of its own: ramping from zero would misprice it.
        """
        length = timedelta(minutes=case.row("intervals")["duration_minutes"])
        if before and before.interval_start + length != case.interval.interval_start:
            before = None
        if before is None and _can_start_alone(case):
            return self.clear(case)
        if before is None or before.energy_mw is None:
            return self._refuse(case, "units start from the interval before, which has no result")
        start = pl.col("offer").replace_strict(
            *before.energy_mw, default=0.0, return_dtype=pl.Float64
        )
        return self.clear(case.replace(offers=case["offers"].with_columns(initial_mw=start)))

    def _refuse(self, case: Case, reason: str) -> Clearing:
        """A failed clearing that gives this reason, without solving anything."""
        inputs = Inputs(case, self.physics)
        failure = Solution("failed", "none", message=reason)
        market = build_market(inputs, given_load(inputs))
        return Clearing(case.interval, 0.0, market, failure)

    def clear(self, case: Case) -> Clearing:
        """Solve the interval, and again whenever SPD would recalculate or move its load."""
        if symbols := case.row("rules")["unmodelled"]:
            return self._refuse(case, f"in force but not modelled: {symbols}")
        began = time.perf_counter()
        if self.physics == "lossless" and needs_requirements(case):
            full = Engine("full", self.solver, self.settings.time_limit_s).clear(case)
            if not full.has_prices:
                return full
            case = with_requirements(case, full)
        return self._clear(Inputs(case, self.physics), None, began)

    def clear_built(self, market: Market) -> Clearing:
        """Clear a frozen case whose market is already built."""
        return self._clear(market.inputs, market, time.perf_counter())

    def _clear(self, inputs: Inputs, built: Market | None, began: float) -> Clearing:
        case, rules, loads = inputs.case, inputs.rules, Loads(inputs)
        is_disconnected, was_made_physical = np.zeros(len(inputs.grid.buses), bool), False
        is_proved, found = True, None
        for count in range(1, rules["max_solves"] + 1):
            # Each solve gets half the effort of the one before, so the total is bounded.
            # Calculated loads always take two solves, which get the same.
            halvings = 1 if rules["calculates_load"] and count == 1 else count - 1
            share = 0.5**halvings
            if built and count > 1:
                built = with_load(built, loads.mw)
            built = built or build_market(inputs, loads.mw)
            found = self.dispatch(built, share, found)
            market, solution = found.market, found.solution
            if not solution.is_priced:
                return Clearing(case.interval, time.perf_counter() - began, market, solution)
            was_made_physical |= found.was_made_physical
            if is_proved:
                is_proved = solution.status == "optimal"
            elif solution.status == "optimal":
                solution = replace(
                    solution, status="feasible", bound=-np.inf, message=_UNPROVED_LOAD
                )
            is_disconnected |= disconnected_buses(market, solution.x)
            needs_another_solve = rules["calculates_load"] and count == 1
            if rules["transfers_shortfall"] and count < rules["max_solves"]:
                short = total(market.unserved_node, solution.x[market.unserved], len(loads.mw))
                is_dead = dead_nodes(inputs.grid, is_disconnected) | ~inputs.grid.node_is_live
                needs_another_solve |= loads.move_shortfalls(short, is_dead)
            if not needs_another_solve:
                break
            if rules["calculates_load"]:
                loads.recalculate(_island_losses(market, solution.x))
        at_buses = final_bus_prices(market, solution, is_disconnected, was_made_physical)
        prices = node_prices(market, at_buses, is_disconnected)
        seconds, ending = time.perf_counter() - began, (found, is_disconnected, was_made_physical)
        return Clearing(case.interval, seconds, market, solution, prices, at_buses, *ending)

    def dispatch(self, market: Market, share: float, before: Dispatch | None) -> Dispatch:
        """A solve that gives no prices is tried once more, from cold and with safer settings."""
        for settings, hint in (
            (self.settings, self.hint),
            (replace(self.settings, careful=True), None),
        ):
            found = solve_market(
                market,
                self.solver,
                settings,
                hint,
                prove=self.prove,
                share=share,
                allows_circulation=self.allows_circulation,
                before=None if settings.careful else before,
            )
            if found.solution.is_priced:
                break
        self.hint = found.hint
        return found


def _can_start_alone(case: Case) -> bool:
    """Whether the case gives initial MW of its own, or has no ramp rates that would need them."""
    offers = case["offers"]
    return bool((offers["initial_mw"] != 0).any() or offers["ramp_up_mw_per_hour"].is_null().all())


def needs_requirements(case: Case) -> bool:
    """Whether a lossless clearing must first find its reserve requirements from the risks."""
    return case["reserve_requirements"].is_empty() and not case["risks"].is_empty()


def with_requirements(case: Case, full: Clearing) -> Case:
    """A copy of the case whose reserve requirements are the MW that its full clearing needed."""
    return case.replace(
        reserve_requirements=full.reserve_prices.select("island", "reserve_class", "required_mw")
    )


def _island_losses(market: Market, x: Floats) -> Floats:
    """Each island's losses in MW. They fall at the to-bus, but HVDC fixed losses are split."""
    network, grid = market.network, market.inputs.grid
    half = network.fixed_loss * grid.is_hvdc / 2
    at_end = network.variable_losses(x) + network.fixed_loss - half
    island = grid.bus_island
    return total(island[grid.to_bus], at_end, 2) + total(island[grid.from_bus], half, 2)
