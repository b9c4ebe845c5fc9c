"""Warnings about an interval's inputs, for the message of its result."""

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
    members = {
        (row["risk_group"], row["event"], row["risk"])
        for row in case["risk_groups"].rows(named=True)
        if row["member"] == "branch" and row["factor"]
    }
    return sorted({group for group, event, _ in members if (group, event, "link") not in members})


def _links_without_factors(case: Case) -> list[str]:
    """The link groups whose event has no link risk in force in either island."""
    risks, members = case["risks"].rows(named=True), case["risk_groups"].rows(named=True)
    in_force = {row["event"] for row in risks if row["risk"] == "link" and row["adjustment_factor"]}
    links = (row for row in members if row["risk"] == "link" and row["event"] not in in_force)
    return sorted({row["risk_group"] for row in links})
