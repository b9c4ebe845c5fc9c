"""What a generator's study says about trading conduct, in its summary and in a report."""

from collections.abc import Sequence

import polars as pl

from offerstack.store import Store
from offerstack.studies.aligning import aligned

NOTICE = (
    "Clause 13.5A of the Electricity Industry Participation Code requires offers that are "
    "consistent with those made where no generator has significant market power. These stacks "
    "may not be, and this is not legal advice."
)
#: The headings of the table's figures, with their columns and formats.
_FIGURES = {
    "offered": ("offered_markup", "z,.2f"),
    "cleared": ("cleared_markup", "z,.2f"),
    "Lerner": ("lerner_index", "z.2f"),
    "at nodes": ("node_price_effect", "+z,.2f"),
    "on load": ("market_price_effect", "+z,.2f"),
}
_LEGEND = (
    "In $/MWh. offered and cleared are mark-ups over marginal cost. at nodes and on load are",
    "the effects on its own prices and on the load-weighted price, against offering at cost.",
)
_SPLITS = {"train": "training", "test": "test"}


def conduct_lines(store: Store, study: str, order: Sequence[str]) -> list[str]:
    """The conduct of a generator's policies, in this order, for the terminal."""
    found = store.query("FROM results.conduct_summary WHERE study = ?", [study])
    if found.is_empty():
        return [NOTICE]
    rows = sorted(found.to_dicts(), key=lambda row: order.index(row["policy_id"]))
    cells = [["conduct of", "set", *_FIGURES]] + [
        [row["policy_id"], row["split"]]
        + [
            "-" if row[name] is None else format(row[name], form)
            for name, form in _FIGURES.values()
        ]
        for row in sorted(rows, key=lambda row: row["split"] == "test")
    ]
    return ["", *aligned(cells), *_LEGEND, *findings(found), NOTICE]


def findings(summary: pl.DataFrame) -> list[str]:
    """Sentences on pivotal half hours and missing figures, from rows of results.conduct_summary."""
    counts = []
    for split, label in _SPLITS.items():
        known = summary.filter(split=split).drop_nulls("pivotal_half_hours")
        if known.height:
            pivotal, total = known.select("pivotal_half_hours", "half_hours").max().row(0)
            counts.append(f"{pivotal:,} of {total:,} {label}")
    lines = []
    if counts:
        lines.append(
            f"The participant was pivotal in {' and '.join(counts)} half hour(s) "
            "(see results.conduct)."
        )
    if lacking := summary["incomplete"].sum():
        lines.append(
            f"{lacking:,} simulation(s) lack some of these figures, because a market did not clear."
        )
    return lines
