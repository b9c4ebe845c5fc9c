"""A frequency-keeping study's part of a report: what each way of choosing keepers costs."""

import polars as pl

from offerstack.common.wording import counted
from offerstack.data_contracts.whatif import BASE
from offerstack.report.assumptions import Study, described
from offerstack.report.panels import Fact, Headline, Panel, Part, bars
from offerstack.report.queries import Reader
from offerstack.report.variants import CHANGES, Outcomes
from offerstack.report.wording import capital, dollars, listed, moved

_SCHEMES = {
    "recorded": "the recorded keepers",
    "single": "a single keeper",
    "multiple": "several keepers",
    "co_optimised": "co-optimised keepers",
}


def frequency_part(reader: Reader, study: Study) -> Part | None:
    outcomes = Outcomes(reader, study, "frequency_outcomes", "scenario", "scheme")
    if not outcomes.half_hours:
        return None
    means = (
        outcomes.means.filter(pl.col("scheme") != "none")
        .with_columns(
            name=pl.col("scheme").replace(_SCHEMES),
            cost=pl.col("objective_change") + pl.col("fee_per_hour").fill_null(0),
        )
        .sort(pl.col("scenario") != BASE, "scenario", "cost", "scheme")
    )
    base, headlines = means.filter(scenario=BASE).to_dicts(), []
    costs = [
        f"{dollars(row['cost'])}/h{' before fees' if row['fee_per_hour'] is None else ''} "
        f"with {row['name']}"
        for row in base
    ]
    answer = [f"Keeping frequency costs {listed(costs)}." if base else "No scheme has a keeper."]
    for row in base:
        note = "without fees, which are unknown" if row["fee_per_hour"] is None else "with fees"
        if row["cleared"] < outcomes.half_hours:
            note += f", in only {counted(row['cleared'], 'half hour')}"
        headlines.append(Headline(f"{dollars(row['cost'])}/h", row["name"], note))
    if means.height:
        dearest = means.sort("constrained_on_per_hour", maintain_order=True).row(-1, named=True)
        where = "" if dearest["scenario"] == BASE else f" under “{dearest['scenario']}”"
        if round(paid := dearest["constrained_on_per_hour"] or 0):
            answer.append(
                f"Constrained-on payments are highest with {dearest['name']}{where}, at "
                f"{dollars(paid)}/h, and the price then "
                f"{moved(dearest['mean_price_change'] or 0, '/MWh', 2)}."
            )
    return Part(
        answer=[*answer, outcomes.scope()],
        headlines=headlines,
        warnings=list(outcomes.warnings()),
        facts=[*outcomes.facts(), *_facts(study)],
        panels=[_costs(means), _keepers(reader, study.name)] if means.height else [],
        appendix=[outcomes.statuses()],
    )


def _facts(study: Study) -> list[Fact]:
    keys = study.file["frequency_keeping"]
    facts = [("Cost of keeping", "The fees, and the rise in total cost over having no keeper.")]
    if "bandwidth_mw" in keys:
        facts.append(("Bandwidth (MW)", f"{described(keys['bandwidth_mw'])}."))
    for each in keys.get("providers", ()):
        bands = (f"{b['quantity_mw']:g} MW for {dollars(b['price'], 2)}" for b in each["bands"])
        said = f"{capital(described(each, 'name', 'bands'))}; {', then '.join(bands)} a half hour."
        facts.append((f"Provider {each['name']}", said))
    for each in keys.get("exposures", ()):
        facts.append((f"Scenario {each['name']}", f"{capital(described(each, 'name'))}."))
    return facts


def _costs(means: pl.DataFrame) -> Panel:
    charts = [
        bars(f"Scenario: {name}", "Cost of keeping ($/h)", own.select("name", "cost"), "z,.0f")
        for (name,), own in means.group_by("scenario", maintain_order=True)
    ]
    headings = {"scenario": "Scenario", "name": "Scheme", "cleared": "Half hours"}
    headings |= {"fee_per_hour": "Fees ($/h)", **CHANGES}
    return Panel(
        "Each scheme against no keeper", [], charts, means.select(*headings).rename(headings)
    )


def _keepers(reader: Reader, study: str) -> Panel:
    chosen = reader.query(
        "SELECT scenario, scheme, island, keeper, count(*) AS half_hours, avg(band_mw) AS band_mw, "
        "avg(constrained_on_per_hour) AS constrained_on_per_hour "
        "FROM results.frequency_keepers WHERE study = $study GROUP BY ALL ORDER BY ALL",
        study=study,
    )
    note = "Means over the half hours in which each was chosen."
    return Panel("The keepers", [note], table=reader.with_headings(chosen, "frequency_keepers"))
