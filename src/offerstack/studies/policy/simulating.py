"""The job that simulates policies: it clears each scenario with each policy's stacks."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Final, Literal

import numpy as np

from offerstack.case import Case
from offerstack.data_contracts.clearing import PRICED
from offerstack.market.clearing import Clearing, Engine
from offerstack.strategy.conduct import Conduct
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import recorded_market
from offerstack.strategy.simulation import Outcome
from offerstack.strategy.simulator import Simulator
from offerstack.strategy.stacks import Stacks
from offerstack.studies.policy import remarks
from offerstack.studies.policy.forecasting import Forecasting
from offerstack.studies.policy.jobs import Failure, ScenarioCases, attempt
from offerstack.studies.policy.recorded import recorded_outcome
from offerstack.studies.policy.scenarios import Draw

CLAIRVOYANT = "clairvoyant"
RECORDED: Final = "recorded"

#: What a policy puts into a scenario: stacks, or what was recorded, or why it has nothing.
Submission = Stacks | Literal["recorded"] | Failure
#: One simulation: a row for each node, with the columns of results.simulations from `node` on.
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class ScenarioSimulations:
    """The simulations of one scenario.

    Each mapping is by policy ID: the stacks to submit, the input hash of their simulation, and in
    `done` the rows of those that are already stored.
    """

    draw: Draw
    stacks: Mapping[str, Submission | Forecasting]
    hashes: Mapping[str, str]
    done: Mapping[str, Rows]

    @property
    def forecastings(self) -> list[Forecasting]:
        """Those of the simulations to do whose stacks depend on a forecast."""
        waiting = (own for id, own in self.stacks.items() if id not in self.done)
        return [own for own in waiting if isinstance(own, Forecasting)]


def simulate_scenarios(
    participant: Participant, scenarios: Sequence[ScenarioSimulations], cases: ScenarioCases
) -> Rows:
    """Run the simulations that are not yet stored, and return their rows."""
    rows: Rows = []
    forecast = _forecast_stacks(scenarios, cases)
    for scenario in scenarios:
        run = _simulator(ScenarioMarket(participant, scenario.draw, cases))
        stored = {
            scenario.stacks[id]: done for id, done in scenario.done.items() if id != CLAIRVOYANT
        }
        found = {}
        for id, stacks in scenario.stacks.items():
            if stacks in stored:  # Policies with identical stacks share one simulation.
                found[id] = stored[stacks]
            elif not isinstance(stacks, Forecasting):
                found[id] = run(stacks)
            elif isinstance(own := forecast[stacks, scenario.draw], Failure):
                found[id] = _noted(run(stacks.stacks), own)
            else:
                found[id] = run(own)
        if CLAIRVOYANT in found and _cleared(found[CLAIRVOYANT]):
            # The clairvoyant could have submitted any other policy's stacks, so it gets the best
            # outcome of them all. In a tie it keeps its own. What was recorded may be beyond it.
            others = (each for id, each in found.items() if id != RECORDED)
            best = max(filter(_cleared, (found[CLAIRVOYANT], *others)), key=_profit)
            found[CLAIRVOYANT] = _noted(best, None)
        labels = {"split": scenario.draw.split, **scenario.draw.columns}
        rows += [
            {**row, **labels, "policy_id": id, "input_hash": scenario.hashes[id]}
            for id in found
            if id not in scenario.done
            for row in found[id]
        ]
    return rows


def _forecast_stacks(
    scenarios: Sequence[ScenarioSimulations], cases: ScenarioCases
) -> dict[tuple[Forecasting, Draw], Stacks | Failure]:
    """The stacks for each scenario's forecast. Only one forecaster is in memory at a time."""
    users: dict[Forecasting, list[Draw]] = {}
    for scenario in scenarios:
        for each in scenario.forecastings:
            users.setdefault(each, []).append(scenario.draw)
    found: dict[tuple[Forecasting, Draw], Stacks | Failure] = {}
    for each, draws in users.items():
        forecaster = attempt(each.forecaster, cases, [draw.stored.interval for draw in draws])
        found |= {(each, draw): each.stacks_for(forecaster, draw, cases) for draw in draws}
    return found


def _noted(rows: Rows, unused_forecast: Failure | None) -> Rows:
    """A simulation whose message ends with why its forecast was not used, or says nothing of it."""
    message = (rows[0]["message"] or "").partition(remarks.NO_FORECAST)[0].removesuffix("; ")
    remark = f"{remarks.NO_FORECAST}: {unused_forecast.message}" if unused_forecast else None
    return [row | {"message": "; ".join(filter(None, (message, remark))) or None} for row in rows]


class ScenarioMarket:
    """Clears one scenario with any stacks, whatever else it is cleared with."""

    def __init__(self, participant: Participant, draw: Draw, cases: ScenarioCases) -> None:
        self.participant = participant.over([draw.stored.interval], [1.0])
        self.draw, self._cases = draw, cases

    @cached_property
    def case(self) -> Case:
        return self._cases.case(self.draw)

    @cached_property
    def simulator(self) -> Simulator:
        return Simulator(self.case, self.participant, "full", self._cases.solver)

    @cached_property
    def recorded(self) -> Clearing:
        return recorded_market(self.case, "full", self._cases.solver).clearing

    def clear(self, stacks: Stacks | Literal["recorded"], engine: Engine | None = None) -> Outcome:
        """The outcome, whose message has any remarks, or why it has no prices."""
        outcome = (
            self._as_recorded()
            if isinstance(stacks, str)
            else self.simulator.simulate(stacks, engine)
        )
        if not outcome.has_prices:
            return replace(outcome, message=outcome.message or "the market did not clear")
        if isinstance(stacks, str):
            noted = remarks.on_recorded(outcome, self.participant)
        else:
            penalty = 0.0 if outcome.breach_prices is None else self.recorded.violation_cost
            noted = remarks.on_stacks(outcome, stacks, penalty)
        return replace(outcome, message="; ".join(filter(None, (*noted, outcome.message))) or None)

    def _as_recorded(self) -> Outcome:
        if (found := self.recorded).has_prices:
            return recorded_outcome(found, self.participant)
        return Outcome(found.status, np.empty(0), np.empty(0), np.nan, found.solver, found.message)


def _simulator(market: ScenarioMarket) -> Callable[[Submission], Rows]:
    """A function that gives the rows of any stacks in one scenario."""
    participant = market.participant

    @cache
    def conduct() -> Conduct:
        simulator = market.simulator
        return Conduct(market.case, participant, simulator.engine, lambda: simulator.as_price_taker)

    def clear(stacks: Stacks | Literal["recorded"]) -> Rows:
        outcome = market.clear(stacks)
        about = {"status": outcome.status, "message": outcome.message, "solver": outcome.solver}
        rows = conduct().rows(outcome) if outcome.has_prices else _nodes(participant)
        return [row | about for row in rows]

    @cache
    def run(stacks: Submission) -> Rows:
        result = stacks if isinstance(stacks, Failure) else attempt(clear, stacks)
        if isinstance(result, Failure):
            about = {"status": "failed", "message": result.message}
            return [row | about for row in _nodes(participant)]
        return result

    return run


def _nodes(participant: Participant) -> Rows:
    nodes = [item.node for item in participant.priced] + [each.node for each in participant.kept]
    return [{"node": node} for node in dict.fromkeys(nodes)]


def _cleared(rows: Rows) -> bool:
    return bool(rows[0]["status"] in PRICED)


def _profit(rows: Rows) -> float:
    return float(sum(sorted(row["profit_per_hour"] for row in rows)))
