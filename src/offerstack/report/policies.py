"""A policy study's part of a report."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from offerstack.case import Interval
from offerstack.common.wording import counted
from offerstack.market.dispatch import UNPROVED
from offerstack.report.assumptions import Study, described, participant_facts
from offerstack.report.conduct import CAUTION, conduct_panel
from offerstack.report.gains import Gains, called
from offerstack.report.panels import Fact, Headline, Panel, Part
from offerstack.report.profit import profit_panels
from offerstack.report.provenance import IN_SAMPLE, OUT_OF_SAMPLE
from offerstack.report.queries import Reader
from offerstack.report.stacks import policy_stacks
from offerstack.report.wording import capital, days, dollars, signed
from offerstack.sql import scripts
from offerstack.studies.policy.settings import PolicySettings
from offerstack.studies.policy.summary import beaten, generalised, remarked
from offerstack.studies.policy.usable import left_out


def policy_part(reader: Reader, study: Study) -> Part | None:
    policies = reader.run("policies", study=study.name)
    if policies.is_empty():
        return None
    settings = PolicySettings.model_validate_json(study.settings_json)
    sets = reader.run("scenario_sets", study=study.name)
    # The choice ignores profit: the best of many policies looks better than it is.
    shown = policies.sort("place").row(0, named=True)
    part = _answer(reader, study, shown["kind"], shown["policy_id"], sets)
    panels = [
        *policy_stacks(reader, study.name, settings, shown["policy_id"]),
        *part.panels,
        *profit_panels(reader, study.name),
    ]
    facts = [*_dates(study, sets), *participant_facts(study), *part.facts]
    if policies.filter(kind="stochastic").height > 1 and shown["kind"] == "stochastic":
        choice = f"{shown['policy_id']}, the first of the largest sample, whatever it earned."
        facts.append(("Policy shown", choice))
    if study.offers_generation:
        part = replace(part, answer=[*part.answer, CAUTION])
        panels.append(conduct_panel(reader, study.name))
    return replace(
        part,
        warnings=list(_cautions(reader, study.name, policies)),
        facts=facts,
        panels=panels,
        appendix=[_statuses(reader, policies, settings)],
    )


def _answer(reader: Reader, study: Study, kind: str, policy: str, sets: pl.DataFrame) -> Part:
    """What the policy earned on the test set or, if that has no results, on the training set."""
    means = reader.query(
        "SELECT split, mean_per_hour FROM results.policy_summary "
        "WHERE study = $study AND policy_id = $policy AND mean_per_hour NOT NULL ORDER BY split",
        study=study.name,
        policy=policy,
    )
    if means.is_empty():
        return Part(answer=["There is no profit to show: the policy has not been simulated."])
    split, mean = means.row(0)
    used = sets.filter(split=split).row(0, named=True)
    in_sample = used["trained_on"] > 0
    half_hours = counted(used["half_hours"], "half hour")
    scope = f"On a test set of {half_hours}"
    if split == "train":
        scope = f"On the training set of {half_hours}"
    elif in_sample:
        scope += f", {used['trained_on']:,} of them also in the training set"
    tags = [IN_SAMPLE if in_sample else OUT_OF_SAMPLE]
    profit = Headline(f"{dollars(mean)}/h", "mean profit", tags[0].lower())

    rows = reader.run("policy_gains", study=study.name, policy=policy, split=split)
    behind = rows.filter(baseline_kind="clairvoyant")["gain_per_hour"]
    ceiling = [
        Headline(f"{signed(b)}/h", "against perfect foresight", "which no one has") for b in behind
    ]
    if (baselines := rows.filter(pl.col("baseline_kind") != "clairvoyant")).is_empty():
        answer = [f"{scope}, {called(kind, policy)} earned {dollars(mean)}/h."]
        answer += [f"Perfect foresight would change that by {signed(-b)}/h." for b in behind]
        answer.append("There is no baseline to measure a gain against.")
        return Part("", tags, answer, [profit, *ceiling])
    gains = Gains(baselines.to_dicts(), study.doubt, in_sample=in_sample)
    answer, headlines = gains.answer(scope), [*gains.headlines(), profit, *ceiling]
    if split == "train" and "test" not in sets["split"]:
        answer.append("A test set or a back-test would show what holds on other days.")
    return Part("", tags, answer, headlines, facts=list(gains.facts()), panels=[gains.panel()])


def _dates(study: Study, sets: pl.DataFrame) -> Iterator[Fact]:
    for row in sets.to_dicts():
        said = f"{counted(row['half_hours'], 'half hour')}, {days(row['first'], row['last'])}."
        yield "Trained on" if row["split"] == "train" else "Tested on", said
    keys = study.file["scenarios"]
    if others := described(keys, "train", "test", "seed", "sample_sizes", "replications"):
        yield "Scenarios", f"{capital(others)}."
    solve = study.file.get("solve", {})
    if choices := {key: solve[key] for key in ("physics", "risk_weight") if key in solve}:
        yield "Optimised with", f"{capital(described(choices))}."


def _cautions(reader: Reader, study: str, policies: pl.DataFrame) -> Iterator[str]:
    """What the study's summary said of its results."""
    failed, missing = policies.filter(status="failed").height, policies["failed_simulations"].sum()
    if failed:
        yield f"{failed:,} of {policies.height:,} policies failed; the appendix says why."
    if missing:
        yield f"{missing:,} simulation(s) failed or are missing."
    shortfalls = reader.connection.sql(scripts("studies")["beaten_policies"], params=[study])
    yield from beaten(shortfalls.pl())
    unusable = reader.query(
        "SELECT case_id, interval_start, trading_date, trading_period, left_out_because "
        "FROM meta.study_intervals WHERE study = $study AND left_out_because IS NOT NULL",
        study=study,
    )
    yield from left_out({Interval(*row[:-1]): row[-1] for row in unusable.rows()})
    simulated = reader.query(
        "SELECT DISTINCT policy_id, case_id, interval_start, draw, message "
        "FROM results.simulations WHERE study = $study AND message IS NOT NULL",
        study=study,
    )
    yield from (f"In {sentence}" for sentence in remarked(simulated["message"]))


def _statuses(reader: Reader, policies: pl.DataFrame, settings: PolicySettings) -> Panel:
    notes = [
        "The gap is the most by which any stacks could beat a policy on its own sample. "
        "feasible means that the search stopped above its target gap, or was smoothed.",
        *generalised(settings.generalise),
    ]
    if unproved := policies["unproved"].sum():
        notes.append(f"In {unproved:,} simulation(s) {UNPROVED}. They count in every figure.")
    table = reader.with_headings(policies.drop("kind", "place", "unproved"))
    return Panel("Policies", notes, table=table)
