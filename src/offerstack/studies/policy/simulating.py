"""The job that simulates policies: it clears each scenario with each policy's stacks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Final, Literal

from offerstack.case import Case
from offerstack.data_contracts.clearing import PRICED
from offerstack.market.clearing import Clearing
from offerstack.strategy.conduct import Conduct
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import recorded_market
from offerstack.strategy.simulation import Outcome
from offerstack.strategy.simulator import Simulator
from offerstack.strategy.stacks import Stacks
from offerstack.studies.policy import remarks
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
    stacks: Mapping[str, Submission]
    hashes: Mapping[str, str]
    done: Mapping[str, Rows]


def simulate_scenarios(
    participant: Participant, scenarios: Sequence[ScenarioSimulations], cases: ScenarioCases
) -> Rows:
    """Run the simulations that are not yet stored, and return their rows."""
    rows: Rows = []
    for scenario in scenarios:
        run = _simulator(
            participant.over([scenario.draw.stored.interval], [1.0]), scenario.draw, cases
        )
        stored = {
            scenario.stacks[id]: done for id, done in scenario.done.items() if id != CLAIRVOYANT
        }
        # Policies with identical stacks share one simulation.
        found = {id: stored.get(stacks) or run(stacks) for id, stacks in scenario.stacks.items()}
        if CLAIRVOYANT in found and _cleared(found[CLAIRVOYANT]):
            # The clairvoyant could have submitted any other policy's stacks, so it gets the best
            # outcome of them all. In a tie it keeps its own. What was recorded may be beyond it.
            others = (each for id, each in found.items() if id != RECORDED)
            found[CLAIRVOYANT] = max(filter(_cleared, (found[CLAIRVOYANT], *others)), key=_profit)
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
) -> Callable[[Submission], Rows]:
    """A function that simulates any stacks in one scenario, whatever else is simulated."""

    @cache
    def simulator() -> Simulator:
        return Simulator(case(), participant, "full", cases.solver)

    @cache
    def case() -> Case:
        return cases.case(draw)

    @cache
    def conduct() -> Conduct:
        return Conduct(case(), participant, simulator().engine, lambda: simulator().as_price_taker)

    def recorded() -> Clearing:
        return recorded_market(case(), "full", cases.solver).clearing

    def clear(stacks: Stacks | Literal["recorded"]) -> Rows:
        if isinstance(stacks, str):
            if not recorded().has_prices:
                return _unpriced(participant, recorded())
            outcome = recorded_outcome(recorded(), participant)
            return _priced(conduct(), outcome, remarks.on_recorded(outcome, participant))
        outcome = simulator().simulate(stacks)
        if not outcome.has_prices:
            return _unpriced(participant, outcome)
        penalty = 0.0 if outcome.breach_prices is None else recorded().violation_cost
        return _priced(conduct(), outcome, remarks.on_stacks(outcome, stacks, penalty))

    @cache
    def run(stacks: Submission) -> Rows:
        result = stacks if isinstance(stacks, Failure) else attempt(clear, stacks)
        if isinstance(result, Failure):
            return _without_figures(participant, "failed", result.message)
        return result

    return run


def _priced(conduct: Conduct, outcome: Outcome, noted: Iterable[str]) -> Rows:
    message = "; ".join(filter(None, (*noted, outcome.message))) or None
    about = {"status": outcome.status, "message": message, "solver": outcome.solver}
    return [row | about for row in conduct.rows(outcome)]


def _unpriced(participant: Participant, result: Outcome | Clearing) -> Rows:
    cause = result.message or "the market did not clear"
    rows = _without_figures(participant, result.status, cause)
    return [row | {"solver": result.solver} for row in rows]


def _without_figures(participant: Participant, status: str, message: str) -> Rows:
    nodes = dict.fromkeys(item.node for item in participant.priced)
    return [{"node": node, "status": status, "message": message} for node in nodes]


def _cleared(rows: Rows) -> bool:
    return bool(rows[0]["status"] in PRICED)


def _profit(rows: Rows) -> float:
    return float(sum(sorted(row["profit_per_hour"] for row in rows)))
