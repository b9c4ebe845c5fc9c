"""The job that simulates policies: it clears each scenario with each policy's stacks."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from typing import Any

from offerstack.data_contracts.clearing import PRICED
from offerstack.market.clearing import Engine
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.participant import Participant
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stacks
from offerstack.studies.policy.jobs import Failure, ScenarioCases, attempt
from offerstack.studies.policy.scenarios import Draw

CLAIRVOYANT = "clairvoyant"
#: The start of a simulation's message if its stacks add to the market's violation penalties.
BREACH = "the stacks make the market shed load or break a limit"
#: Penalties up to this, in $/h, are not reported.
_NOTICEABLE = 1.0

#: One simulation: a row for each node, with the columns of results.simulations from `node` on.
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class ScenarioSimulations:
    """The simulations of one scenario.

    Each mapping is by policy ID: the stacks to submit, the input hash of their simulation, and in
    `done` the rows of those that are already stored.
    """

    draw: Draw
    stacks: Mapping[str, Stacks | Failure]
    hashes: Mapping[str, str]
    done: Mapping[str, Rows]


def simulate_scenarios(
    participant: Participant, scenarios: Sequence[ScenarioSimulations], cases: ScenarioCases
) -> Rows:
    """Run the simulations that are not yet stored, and return their rows."""
    rows: Rows = []
    for scenario in scenarios:
        run = _simulator(participant, scenario.draw, cases)
        stored = {
            scenario.stacks[id]: done for id, done in scenario.done.items() if id != CLAIRVOYANT
        }
        # Policies with identical stacks share one simulation.
        found = {id: stored.get(stacks) or run(stacks) for id, stacks in scenario.stacks.items()}
        if CLAIRVOYANT in found and _cleared(found[CLAIRVOYANT]):
            # The clairvoyant could have submitted any other policy's stacks, so it gets the best
            # outcome of them all. In a tie it keeps its own.
            found[CLAIRVOYANT] = max(
                filter(_cleared, (found[CLAIRVOYANT], *found.values())), key=_profit
            )
        labels = {"split": scenario.draw.split, **scenario.draw.columns}
        rows += [
            {**row, **labels, "policy_id": id, "input_hash": scenario.hashes[id]}
            for id in found
            if id not in scenario.done
            for row in found[id]
        ]
    return rows


def _simulator(
    participant: Participant, draw: Draw, cases: ScenarioCases
) -> Callable[[Stacks | Failure], Rows]:
    """A function that simulates any stacks in one scenario.

    A warm start can change which of several equal optima is found. So every clearing starts from
    the basis of the price taker's, and no result depends on what else is simulated.
    """

    @cache
    def warm_engine() -> Engine:
        engine = Engine("full", cases.solver)
        simulate(cases.case(draw), participant, price_taker(participant), engine)
        return engine

    @cache
    def recorded_violations() -> float:
        recorded = Engine("full", cases.solver).clear(cases.case(draw))
        return recorded.violation_cost if recorded.has_prices else 0.0

    def clear(stacks: Stacks) -> Rows:
        outcome = simulate(cases.case(draw), participant, stacks, copy(warm_engine()))
        if not outcome.has_prices:
            cause = outcome.message or "the market did not clear"
            rows = _without_figures(participant, outcome.status, cause)
        else:
            message, cost = outcome.message, outcome.violation_cost
            if cost > _NOTICEABLE and (added := cost - recorded_violations()) > _NOTICEABLE:
                message = f"{BREACH}, at a penalty of ${added:,.0f}/h that profit leaves out"
            about = {"status": outcome.status, "message": message}
            rows = [row | about for row in outcome.by_node(participant).to_dicts()]
        return [row | {"solver": outcome.solver} for row in rows]

    @cache
    def run(stacks: Stacks | Failure) -> Rows:
        result = stacks if isinstance(stacks, Failure) else attempt(clear, stacks)
        if isinstance(result, Failure):
            return _without_figures(participant, "failed", result.message)
        return result

    return run


def _without_figures(participant: Participant, status: str, message: str) -> Rows:
    nodes = dict.fromkeys(item.node for item in participant.priced)
    return [{"node": node, "status": status, "message": message} for node in nodes]


def _cleared(rows: Rows) -> bool:
    return bool(rows[0]["status"] in PRICED)


def _profit(rows: Rows) -> float:
    return float(sum(sorted(row["profit_per_hour"] for row in rows)))
