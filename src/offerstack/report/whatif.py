"""A what-if study's part of a report: what each variant changes, and where it changes most."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from offerstack.data_contracts.whatif import BASE, NO_TRADER
from offerstack.report.assumptions import Study, described
from offerstack.report.panels import MOST_BARS, MOST_ROWS, Headline, Panel, Part, bars
from offerstack.report.queries import Reader, shortened
from offerstack.report.variants import CHANGES, Outcomes
from offerstack.report.wording import capital, dollars, listed, moved, signed

#: The most variants that have a sentence, and that have charts of their own.
_MOST_SAID, _MOST_DRAWN = 3, 6
#: The title, the axis and the format of the chart of each `subject` in largest_changes.sql.
_SUBJECTS = {
    "nodes": ("Energy prices", "Change ($/MWh)", "+,.2f"),
    "offers": ("Generation", "Change (MW)", "+,.1f"),
    "traders": ("Traders' spot revenue, less their bids' cost", "Change ($/h)", "+,.0f"),
    "branches": ("Flows, in each branch's forward direction", "Change (MW)", "+,.1f"),
    "reserves": ("Reserve prices", "Change ($/MWh)", "+,.2f"),
    "bids": ("Bids", "Change in purchase (MW)", "+,.1f"),
}


def what_if_part(reader: Reader, study: Study) -> Part | None:
    outcomes = Outcomes(reader, study, "whatif_outcomes", "variant")
    if not outcomes.half_hours:
        return None
    changes = [
        (variant["name"], f"{capital(described(variant, 'name')) or 'No change'}.")
        for variant in study.file["what_if"]["variants"]
    ]
    means = outcomes.means.filter(pl.col("variant") != BASE).sort(
        pl.col("mean_price_change").abs(), descending=True, nulls_last=True, maintain_order=True
    )
    said = means.head(_MOST_SAID).to_dicts()
    answer = [_sentence(row) for row in said] or ["No variant has cleared."]
    if means.height > _MOST_SAID:
        answer.append(f"The other {means.height - _MOST_SAID} move the price less.")
    notes = reader.run("what_if_notes", study=study.name)
    warnings = list(outcomes.warnings())
    if idle := notes.filter(kind="no_effect")["variant"].unique().sort().to_list():
        named = listed(f"“{name}”" for name in idle)
        warnings.append(f"In {named}, some change has no effect in one half hour or more.")
    panels = [_overview(means), *_largest(reader, study.name, means)] if said else []
    if notes.height:
        table = reader.with_headings(notes.drop("kind").head(MOST_ROWS))
        cut = shortened(notes.height, "results.whatif_notes")
        panels.append(Panel("Changes that did not apply as written", cut, table=table))
    return Part(
        answer=[*answer, outcomes.scope()],
        headlines=[_headline(row) for row in said if row["mean_price_change"] is not None],
        warnings=warnings,
        facts=[*outcomes.facts(), *changes],
        panels=panels,
        appendix=[outcomes.statuses()],
    )


def _sentence(row: dict[str, Any]) -> str:
    cost = f"total cost {moved(row['objective_change'], '/h')}"
    if (change := row["mean_price_change"]) is None:
        return f"With “{row['variant']}”, {cost}."
    price = f"the price {moved(change, '/MWh', 2)}"
    if round(change, 2):
        price += f", to {dollars(row['mean_price'], 2)},"
    return f"With “{row['variant']}”, {price} and {cost}."


def _headline(row: dict[str, Any]) -> Headline:
    spread = f"from {signed(row['low'], 2)} to {signed(row['high'], 2)}"
    value = f"{signed(row['mean_price_change'], 2)}/MWh"
    return Headline(value, f"price with “{row['variant']}”", spread if row["cleared"] > 1 else "")


def _overview(means: pl.DataFrame) -> Panel:
    prices = means.select("variant", "mean_price_change").drop_nulls()
    charts = []
    if prices.height > 1:
        charts = [bars("The price", "Change ($/MWh)", prices, "+z,.2f", is_wide=True)]
    table = means.select(
        pl.col("variant").alias("Variant"),
        pl.col("cleared").alias("Half hours"),
        pl.col("mean_price").alias("Price ($/MWh)"),
        *(pl.col(name).alias(heading) for name, heading in CHANGES.items()),
        pl.col("loss_mw_change").alias("Change in losses (MW)"),
    )
    return Panel("Each variant against the recorded market", charts=charts, table=table)


def _largest(reader: Reader, study: str, means: pl.DataFrame) -> Iterator[Panel]:
    """A panel for each of the variants that move some node's price most."""
    changes = reader.run("largest_changes", study=study, most=MOST_BARS)
    changes = changes.filter((pl.col("subject") != "traders") | (pl.col("name") != NO_TRADER))
    reach = pl.col("change").abs().filter(subject="nodes").max()
    ranked = (
        changes.group_by("variant")
        .agg(reach=reach)
        .sort("reach", "variant", descending=[True, False], nulls_last=True)
    )
    for variant in ranked["variant"].head(_MOST_DRAWN):
        charts = [
            bars(title, x, own.select("name", "change"), form)
            for subject, (title, x, form) in _SUBJECTS.items()
            if (own := changes.filter(variant=variant, subject=subject)).height
        ]
        yield Panel(f"Largest mean changes: {variant}", charts=charts)
    notes = []
    if rest := ranked["variant"].slice(_MOST_DRAWN).to_list():
        notes.append(
            f"These are not drawn, and are in the tables results.whatif_*: {'; '.join(rest)}."
        )
    if same := sorted(set(means["variant"]) - set(ranked["variant"])):
        notes.append(f"These change no price, dispatch or flow: {'; '.join(same)}.")
    if notes:
        yield Panel("Other variants", notes)
