"""An interruptible-contracts study's part of a report: the cheapest way to cover the faults."""

import polars as pl

from offerstack.report.assumptions import Study, described
from offerstack.report.panels import MOST_ROWS, Headline, Panel, Part, bars
from offerstack.report.queries import Reader, shortened
from offerstack.report.wording import capital, dollars, listed

_SCHEMES = {
    "coordinated": "both markets",
    "discount": "discounts alone",
    "compensation": "compensation alone",
}
_LISTS = {"discount": "Discount for", "compensation": "Compensation for", "faults": "Fault"}


def interruptible_part(reader: Reader, study: Study) -> Part | None:
    schemes, awards = (
        reader.query(
            f"SELECT * EXCLUDE study FROM results.{table} WHERE study = $study ORDER BY ALL",
            study=study.name,
        )
        for table in ("interruptible_schemes", "interruptible_awards")
    )
    if schemes.is_empty():
        return None
    for_all = pl.col("planned_for").is_null()
    named = schemes.filter(for_all).with_columns(name=pl.col("scheme").replace(_SCHEMES))
    costs = named.filter(status="optimal").sort("total_cost", "scheme").select("name", "total_cost")
    keys, panels = study.file["interruptible"], []
    answer = ["No scheme has enough load to cover the largest fault."]
    if costs.height:
        each = listed(f"{dollars(cost)} with {name}" for name, cost in costs.rows())
        answer = [f"Covering every fault is expected to cost {each}."]
        for name in named.filter(pl.col("status") != "optimal")["name"]:
            answer.append(f"With {name}, there is too little load to cover the largest fault.")
        chart = bars("Covering every fault", "Expected cost ($)", costs, ",.0f", is_wide=True)
        table = reader.with_headings(
            named.drop("planned_for", "name", "status"), "interruptible_schemes"
        )
        awards = awards.filter(for_all, scheme="coordinated").drop("planned_for", "scheme")
        notes = [
            "A row with no fault is a discount.",
            *shortened(awards.height, "results.interruptible_awards"),
        ]
        given = reader.with_headings(awards.head(MOST_ROWS), "interruptible_awards")
        panels = [
            Panel("Each scheme", [], [chart], table),
            Panel("Awards with both markets", notes, table=given),
        ]
    answer.append("The figures rest on the study's own bids and probabilities, and no market data.")
    facts = [
        (
            "Contracts",
            f"{capital(described({key: keys[key] for key in ('price', 'hours') if key in keys}))}.",
        )
    ]
    for key, label in _LISTS.items():
        facts += [
            (f"{label} {each['name']}", f"{capital(described(each, 'name'))}.")
            for each in keys.get(key, ())
        ]
    alone = reader.with_headings(schemes.filter(~for_all).head(MOST_ROWS), "interruptible_schemes")
    cut = shortened(schemes.filter(~for_all).height, "results.interruptible_schemes")
    return Part(
        answer=answer,
        headlines=[Headline(dollars(cost), name, "expected cost") for name, cost in costs.rows()],
        facts=facts,
        panels=panels,
        appendix=[Panel("Planning for one fault alone", cut, table=alone)],
    )
