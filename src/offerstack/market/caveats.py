"""Warnings about an interval's inputs, for the message of its result."""

import polars as pl

from offerstack.case import Case


def warnings_of(case: Case) -> list[str]:
    """A line for each part of the case's source that its clearing leaves out."""
    rules, warnings = case.row("rules"), []
    if rules["unknown_inputs"] and not rules["unmodelled"]:
        warnings.append(f"prices may be wrong: not modelled: {rules['unknown_inputs']}")
    if rules["separates_link_risks"] and (groups := _groups_without_risk(case)):
        warnings.append(
            f"risk group {', '.join(groups)} is not covered, as in vSPD: "
            "it has branches but is not a link risk"
        )
    if rules["separates_link_risks"] and (groups := _links_without_factors(case)):
        warnings.append(
            f"risk group {', '.join(groups)} is not covered, as in vSPD: "
            "no island has an adjustment factor for its link class"
        )
    return warnings


def why_infeasible(case: Case) -> str | None:
    """The likely cause of infeasibility, if the rules forbid a reserve deficit; else None."""
    if case.row("rules")["allows_ce_deficit"]:
        return None
    return (
        "no feasible dispatch; the likely cause is a contingent risk that reserve and its "
        "scarcity blocks cannot cover, for which SPD v16 allows no deficit"
    )


def _groups_without_risk(case: Case) -> list[str]:
    """The groups that have branches and are not listed as link risks."""
    branches = case["risk_groups"].filter(pl.col("factor") != 0, member="branch")
    members = set(branches.select("risk_group", "event", "risk").iter_rows())
    return sorted({group for group, event, _ in members if (group, event, "link") not in members})


def _links_without_factors(case: Case) -> list[str]:
    """The link groups whose event has no link risk in force in either island."""
    in_force = case["risks"].filter(pl.col("adjustment_factor") != 0, risk="link")
    links = case["risk_groups"].filter(risk="link").join(in_force, on="event", how="anti")
    return sorted(set(links["risk_group"]))
