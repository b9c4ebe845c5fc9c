"""An overhang-pricing study's part of a report: whether removing overhang would move the price."""

import polars as pl

from offerstack.common.wording import counted
from offerstack.report.assumptions import Study
from offerstack.report.panels import BLUE, GREY, RED, Chart, Headline, Panel, Part, line, points
from offerstack.report.queries import Reader
from offerstack.report.wording import days, dollars, listed

_HALF_CENT = 0.005
_PRICES = {
    "least_payment_price": ("price that minimises payments", BLUE, "circle"),
    "integer_dual_price": ("integer dual price", RED, "x-thin-open"),
}


def overhang_pricing_part(reader: Reader, study: Study) -> Part | None:
    rows = reader.query("FROM results.overhang_prices WHERE study = $study", study=study.name)
    if rows.is_empty():
        return None
    solved = rows.filter(status="optimal")
    paying = solved.filter(pl.col("payments_per_hour") > _HALF_CENT)
    answer = [
        f"Removing overhang needs payments in {paying.height:,} of "
        f"{counted(solved.height, 'solved problem')}."
    ]
    headlines, traces = [Headline(f"{paying.height:,} of {solved.height:,}", "need payments")], []
    for column, (name, shade, symbol) in _PRICES.items():
        if (priced := paying.drop_nulls(column)).is_empty():
            continue
        gaps = (priced[column] - priced["clearing_price"]).abs()
        share = f"{(gaps >= _HALF_CENT).sum():,} of {priced.height:,}"
        most = f", by up to {dollars(max(gaps), 2)}/MWh" if max(gaps) >= _HALF_CENT else ""
        answer.append(f"The {name} differs from the original in {share}{most}.")
        headlines.append(Headline(share, f"have another {name}"))
        old, new = priced.select("clearing_price", column).unique().sort(pl.all()).get_columns()
        traces.append(points(name.capitalize(), old, new, shade, size=9, symbol=symbol))
    panels, warnings = [], []
    if traces:
        ends = [0.0, max(paying["clearing_price"])]
        traces.insert(0, line("No change", ends, ends, GREY, dash="dot"))
        chart = Chart(
            "Where payments are needed",
            "Original price ($/MWh)",
            "New price ($/MWh)",
            traces,
            is_wide=True,
        )
        panels.append(Panel("Reserve prices after overhang is removed", charts=[chart]))
    if unsolved := rows.height - solved.height:
        warnings.append(f"{unsolved:,} problem(s) have no solution, and are in no figure.")
    half_hours = counted(rows.n_unique(["case_id", "interval_start"]), "half hour")
    thresholds = listed(f"{mw:g}" for mw in rows["epsilon_mw"].unique().sort())
    facts = [
        ("Dates", f"{half_hours}, {days(min(rows['trading_date']), max(rows['trading_date']))}."),
        ("Overhang allowed", f"{thresholds} MW."),
        ("A problem", "One island, class of reserve and threshold, in one half hour."),
    ]
    counts = rows.group_by("epsilon_mw", "status").len("problems").sort(pl.all())
    statuses = Panel("Problems by status", table=reader.with_headings(counts, "overhang_prices"))
    return Part("", [], answer, headlines, warnings, facts, panels, [statuses])
