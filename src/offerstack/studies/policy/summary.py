"""What a policy study did, and a short table of its policies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from offerstack.data_contracts.studies import STUDY_SCENARIOS
from offerstack.market.dispatch import UNPROVED
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.strategy.generalising import Generalise
from offerstack.studies.aligning import aligned
from offerstack.studies.half_hours import span
from offerstack.studies.kind import Summary
from offerstack.studies.licence import licence_notes
from offerstack.studies.origins import generated_notes
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.remarks import ADVICE
from offerstack.studies.policy.scenarios import Draw

#: The table's columns of figures, and their formats.
_MONEY = "z,.0f"
_FIGURES = {
    "objective": _MONEY,
    "bound": _MONEY,
    "gap": ".2%",
    "seconds": ".1f",
    "train": _MONEY,
    "test": _MONEY,
}
#: What each kind's bound limits. Fixed quantities have none of their own, only the clairvoyant's.
_BOUNDS = {
    "stochastic": "any stacks could earn on that policy's sample",
    "expected_value": "any stacks could earn in the mean scenario",
    "clairvoyant": "foresight could earn on the training set",
}
_SIMULATED = """
    SELECT DISTINCT policy_id, split, case_id, interval_start, draw, status, message, solver
    FROM results.simulations WHERE study = ?
"""
_MOST_NAMED = 3


@dataclass
class WorkCounts:
    """How many surfaces, policies and simulations this run made, not counting those it reused."""

    surfaces: int = 0
    policies: int = 0
    failed_policies: int = 0
    simulations: int = 0


def summarise(
    store: Store, study: str, policies: Sequence[Policy], draws: Sequence[Draw], counts: WorkCounts
) -> Summary:
    order = [policy.id for policy in policies]
    table = store.query(scripts("studies")["policy_summary"], [study])
    table = table.sort(pl.col("policy_id").cast(pl.Enum(order))).with_columns(
        pl.when(pl.col("kind").is_in(list(_BOUNDS))).then(pl.col("bound", "gap"))
    )
    rows = table.to_dicts()
    lines = [
        f"Study {study}: {_work(counts, len(policies))}",
        *_sets(draws),
        *_table(rows),
        "In $/h. train and test are mean simulated profits; objective is the optimiser's own.",
        *_gaps(rows),
    ]
    lines += generalised(next((each.generalise for each in policies if each.generalise), None))
    if any(policy.kind in ("recorded", "given") for policy in policies):
        lines += beaten(store.query(scripts("studies")["beaten_policies"], [study]))
    simulated = store.query(_SIMULATED, [study])
    notes = licence_notes([*(row["solver"] for row in rows), *simulated["solver"].unique()])
    notes += [f"note: in {sentence}" for sentence in remarked(simulated["message"])]
    if unproved := (simulated["status"] == "feasible").sum():
        notes.append(f"note: in {unproved:,} simulation(s) {UNPROVED}.")
    notes += generated_notes(store, study, STUDY_SCENARIOS)
    return Summary("\n".join(lines), tuple(_errors(rows)), tuple(notes), _table=table)


def generalised(settings: Generalise | None) -> Iterator[str]:
    """How to read the figures of stochastic policies that have these settings."""
    if settings and (settings.shift_mw or settings.price_spread):
        yield (
            "Smoothed stacks give up some profit in training on purpose, so they have no bound or "
            "gap. results.policies has the smoothing of each stochastic policy."
        )
    if settings and settings.forecast:
        yield (
            "Each simulation of a stochastic policy has its own stacks, for a generated forecast. "
            "The stored stacks and their objective are those without a forecast."
        )


def beaten(shortfalls: pl.DataFrame) -> Iterator[str]:
    """A sentence for each split in which the user's own offers beat optimised policies."""
    groups = shortfalls.group_by("baseline_id", "baseline_kind", "split", maintain_order=True)
    for (name, kind, split), own in groups:
        named = own.select("policy_id", "shortfall").head(_MOST_NAMED).rows()
        listed = ", ".join(f"{id} (by ${shortfall:,.0f}/h)" for id, shortfall in named)
        more = f" and {own.height - _MOST_NAMED} more" if own.height > _MOST_NAMED else ""
        winner = "what was recorded" if kind == "recorded" else f"the given policy {name}"
        which = "test" if split == "test" else "training"
        yield f"On the {which} set, {winner} earned more than {listed}{more}."


def remarked(
    messages: pl.Series, keys: str = "scenarios", table: str = "results.simulations"
) -> Iterator[str]:
    """From one message for each simulation, how many have each remark, and what to do about it.

    The advice names the study file's table of `keys`, and the `table` that has the messages.
    """
    for remark, advice in ADVICE.items():
        if count := messages.cast(pl.String).str.contains(remark, literal=True).sum():
            yield f"{count:,} simulation(s) {remark}. {advice.format(keys=keys, table=table)}"


def _work(counts: WorkCounts, policies: int) -> str:
    if counts == WorkCounts():
        return "nothing to solve; all is already done."
    solved = counts.policies - counts.failed_policies
    return (
        f"solved {solved} of {policies} policies, with {counts.surfaces:,} new surface(s) "
        f"and {counts.simulations:,} new simulation(s)."
    )


def _sets(draws: Sequence[Draw]) -> Iterator[str]:
    for split, label in (("train", "Training"), ("test", "Test")):
        if members := [draw.stored for draw in draws if draw.split == split]:
            yield f"{label} set: {len(members):,} scenario(s), {span(members)}."


def _table(rows: list[dict[str, Any]]) -> Iterator[str]:
    cells = [["policy", "status", *_FIGURES]] + [
        [row["policy_id"], row["status"]] + [_figure(name, row[name]) for name in _FIGURES]
        for row in rows
    ]
    return aligned(cells)


def _figure(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    # An objective near zero makes any share of it huge. The bound beside it says more.
    return ">100%" if name == "gap" and value > 1 else format(value, _FIGURES[name])


def _gaps(rows: list[dict[str, Any]]) -> Iterator[str]:
    """Say what each gap in the table is measured against, and what a bound does not cover."""
    bounded = [row for row in rows if row["gap"] is not None]
    if kinds := dict.fromkeys(row["kind"] for row in bounded):
        yield "gap is the bound less the objective, as a share of the objective. The bounds are:"
        yield from (f"  {kind}: the most that {_BOUNDS[kind]}." for kind in kinds)
    for row in (row for row in bounded if "bound" in (row["message"] or "")):
        yield f"But for {row['policy_id']}, {row['message']}."


def _errors(rows: list[dict[str, Any]]) -> Iterator[str]:
    for row in rows:
        if row["status"] == "failed":
            yield f"policy {row['policy_id']} failed: {row['message']}"
    if failed := sum(row["failed_simulations"] for row in rows):
        yield f"{failed:,} simulation(s) have no figures (see results.simulations)."
