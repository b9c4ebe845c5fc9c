"""What a policy study did, and a short table of its policies."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from offerstack.data_contracts.studies import STUDY_SCENARIOS
from offerstack.market.dispatch import UNPROVED
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.studies.half_hours import span
from offerstack.studies.kind import Summary
from offerstack.studies.licence import licence_notes
from offerstack.studies.origins import generated_notes
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.simulating import BREACH

#: The table's columns of figures, and their formats.
_FIGURES = {"objective": ",.0f", "gap": ".2%", "seconds": ".1f", "train": ",.0f", "test": ",.0f"}
_SIMULATED = """
    SELECT
        list(DISTINCT solver) AS solvers,
        count(DISTINCT (policy_id, split, case_id, interval_start, draw))
            FILTER (starts_with(message, ?)) AS breaches,
        count(DISTINCT (policy_id, split, case_id, interval_start, draw))
            FILTER (status = 'feasible') AS unproved
    FROM results.simulations WHERE study = ?
"""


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
    rows = store.query(scripts("studies")["policy_summary"], [study]).to_dicts()
    rows.sort(key=lambda row: order.index(row["policy_id"]))
    lines = [
        f"Study {study}: {_work(counts, len(policies))}",
        *_sets(draws),
        *_table(rows),
        "In $/h. train and test are mean simulated profits; objective is the optimiser's own.",
    ]
    [(solvers, breaches, unproved)] = store.query(_SIMULATED, [BREACH, study]).rows()
    notes = licence_notes([*(row["solver"] for row in rows), *(solvers or ())])
    if breaches:
        notes.append(f"note: in {breaches:,} simulation(s) {BREACH} (see results.simulations).")
    if unproved:
        notes.append(f"note: in {unproved:,} simulation(s) {UNPROVED}.")
    notes += generated_notes(store, study, STUDY_SCENARIOS)
    return Summary("\n".join(lines), tuple(_errors(rows)), tuple(notes))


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
        [row["policy_id"], row["status"]]
        + ["-" if row[name] is None else format(row[name], form) for name, form in _FIGURES.items()]
        for row in rows
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(
            cell.ljust(width) if position < 2 else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(line, widths, strict=True))
        )


def _errors(rows: list[dict[str, Any]]) -> Iterator[str]:
    for row in rows:
        if row["status"] == "failed":
            yield f"policy {row['policy_id']} failed: {row['message']}"
    if failed := sum(row["failed_simulations"] for row in rows):
        yield f"{failed:,} simulation(s) have no figures (see results.simulations)."
