"""A study's part of a report: what its kind shows, and how far that can be trusted."""

import json
import tomllib
from collections.abc import Callable
from dataclasses import replace

from offerstack.report.assumptions import Study
from offerstack.report.backtests import backtest_part
from offerstack.report.coupled import Days
from offerstack.report.frequency import frequency_part
from offerstack.report.interruptible import interruptible_part
from offerstack.report.overhang_pricing import overhang_pricing_part
from offerstack.report.panels import Part
from offerstack.report.policies import policy_part
from offerstack.report.provenance import STALE, UNFINISHED, flagged, with_origins
from offerstack.report.queries import Reader
from offerstack.report.whatif import what_if_part
from offerstack.report.wording import day
from offerstack.store.rule_versions import FIRST_VERSION, RULES_VERSION

#: What each kind of study is called, and its part, which is None if it has no results.
KINDS: dict[str, tuple[str, Callable[[Reader, Study], Part | None]]] = {
    "policy": ("Study", policy_part),
    "backtest": ("Back-test", backtest_part),
    "what_if": ("What if", what_if_part),
    "frequency_keeping": ("Frequency keeping", frequency_part),
    "interruptible": ("Interruptible contracts", interruptible_part),
    "overhang_pricing": ("Overhang pricing", overhang_pricing_part),
}


def study_part(reader: Reader, name: str) -> Part:
    run = reader.run("last_run", study=name).row(0, named=True)
    if run["kind"] not in KINDS:
        answer = f"This version of offerstack cannot show a study of the kind {run['kind']}."
        return Part(f"Study: {name}", answer=[answer])
    origins, versions = reader.run("study_origins", study=name), json.loads(run["versions"])
    is_stale = origins.height and int(versions.get("rules", FIRST_VERSION)) < RULES_VERSION
    is_unfinished = run["outcome"] != "done"
    doubt = "it is stale" if is_stale else "the study is unfinished" if is_unfinished else None
    days = Days(reader, name)
    doubt = doubt or ("a policy missed its daily total" if days.missed else None)
    study = Study(name, tomllib.loads(run["file_text"]), run["settings"], doubt)

    label, build = KINDS[run["kind"]]
    part = build(reader, study) or Part(
        answer=["This study has no results.", "Run it with offerstack study run."]
    )
    part = with_origins(replace(days.added_to(part), title=f"{label}: {name}"), origins)
    if run["started_at"]:
        ran = f"{day(run['started_at'])}, by offerstack {versions.get('offerstack')}."
        part = replace(part, facts=[*part.facts, ("Last run", ran)])
    if is_unfinished:
        warning = f"Its last run is recorded as {run['outcome']}, so results may be missing."
        part = flagged(part, UNFINISHED, warning)
    if is_stale:
        warning = "offerstack's market rules have changed since it was run. Run it again."
        part = flagged(part, STALE, warning)
    return part
