"""Convert between an optimiser's plans and rows of the store."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
import polars as pl

from offerstack.data_contracts.studies import OF_POLICY, POLICIES, POLICY_SAMPLES, POLICY_TRANCHES
from offerstack.store.studies import Entry, Row
from offerstack.strategy.generalising import Chosen
from offerstack.strategy.method import Plan
from offerstack.strategy.participant import Participant
from offerstack.strategy.stack_frames import stacks_to_frame
from offerstack.strategy.stacks import Stack, Stacks
from offerstack.studies.policy.jobs import Failure, TimedPlan
from offerstack.studies.policy.policies import Policy

#: The statuses of a plan, from best to worst.
_BEST_FIRST = ("optimal", "feasible", "time_limit")
_WITHOUT_FORECAST = (
    "the stored stacks, objective and bound are those without a forecast, and each simulation has "
    "stacks for its own forecast"
)


def add_policy(entry: Entry, policy: Policy, solved: TimedPlan) -> None:
    label, plan = {"policy_id": policy.id}, solved.plan
    row = {
        **label,
        "kind": policy.kind,
        "sample_size": len(policy.sample) or None,
        "replication": policy.replication,
        "method": policy.method,
        "seconds": solved.seconds,
        "input_hash": policy.hash,
        **plan_columns(plan),
        **(asdict(solved.chosen) if solved.chosen else {}),
    }
    if policy.uses_forecasts and isinstance(plan, Plan):
        row["message"] = "; ".join(filter(None, (plan.message, _WITHOUT_FORECAST)))
    total = sum(draw.weight for draw in policy.sample)
    entry.add(POLICIES, [row])
    entry.add(
        POLICY_SAMPLES, ({**label, **d.columns, "weight": d.weight / total} for d in policy.sample)
    )
    if isinstance(plan, Plan) and plan.stacks:
        tranches = tranche_rows(policy.participant, plan.stacks)
        entry.add(POLICY_TRANCHES, ({**label, **tranche} for tranche in tranches))


def remove_policies(entry: Entry, ids: Sequence[str]) -> None:
    entry.remove(OF_POLICY, pl.DataFrame({"policy_id": ids}, {"policy_id": pl.String}))


def plan_columns(plan: Plan | Failure) -> Row:
    if isinstance(plan, Failure):
        return {"status": "failed", "message": plan.message}
    figures = {"objective": plan.objective, "bound": plan.bound, "gap": plan.gap}
    return {
        "status": plan.status,
        "solver": plan.solver or None,
        "message": plan.message or None,
        **dict(zip(("constraints", "variables", "binaries"), plan.size or (), strict=False)),
        **{name: float(value) for name, value in figures.items() if math.isfinite(value)},
    }


def tranche_rows(participant: Participant, stacks: Stacks) -> list[Row]:
    tranches = stacks_to_frame(participant.axes, stacks).to_dicts()
    return [{**each, "price": round(each["price"], 2)} for each in tranches]


def stacks_of(participant: Participant, tranches: pl.DataFrame) -> Stacks:
    """One policy's stacks from its rows, in order of tranche."""
    stacks = []
    for axis in participant.axes:
        own = tranches.filter(
            pl.col("reserve_class").eq_missing(axis.reserve_class), node=axis.node
        )
        signed_prices, ends = axis.sign * own["price"] + 0.0, own["quantity_mw"].cum_sum().round(9)
        stacks.append(Stack(tuple(signed_prices), tuple(ends), is_signed=True))
    return tuple(stacks)


def chosen_of(row: Mapping[str, Any]) -> Chosen:
    """The settings that a stored policy was fitted with."""
    return Chosen(**{each.name: row[each.name] for each in fields(Chosen)})


def plan_to_text(plan: Plan) -> str:
    """JSON for the store, where a stack's signed prices are kept under the key `asks`."""
    stacks = [{"asks": stack.signed_prices, "ends": stack.ends} for stack in plan.stacks]
    stored = {**asdict(replace(plan, axes=())), "stacks": stacks}
    del stored["axes"]
    return json.dumps(stored)


def plan_from_text(text: str) -> Plan:
    stored = json.loads(text)
    stacks = tuple(
        Stack(tuple(each["asks"]), tuple(each["ends"]), is_signed=True) for each in stored["stacks"]
    )
    return Plan(**{**stored, "stacks": stacks})


def mean_plan(parts: Sequence[TimedPlan], weights: Sequence[float]) -> TimedPlan:
    """Combine the clairvoyant's plans for several scenarios into one, without stacks.

    It has their weighted mean objective and bound, their worst status and their total time.
    """
    seconds = sum(part.seconds for part in parts)
    plans = []
    for part in parts:
        if isinstance(part.plan, Failure):
            return TimedPlan(part.plan, seconds)
        plans.append(part.plan)
    objective, bound = np.average([(p.objective, p.bound) for p in plans], 0, weights)
    worst = max(plans, key=lambda plan: _BEST_FIRST.index(plan.status))
    solvers = ", ".join(sorted({plan.solver for plan in plans}))
    noted = [plan.message for plan in plans if plan.message]
    notes = f"{len(noted)} of its plans have a note; the first: {noted[0]}" if noted else ""
    return TimedPlan(
        Plan((), objective, bound, worst.status, worst.method, solvers, notes), seconds
    )
