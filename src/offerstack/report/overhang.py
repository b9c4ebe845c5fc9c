"""One reserve stack before and after its overhang is removed, and what removing it all costs."""

from dataclasses import replace
from typing import Any

import polars as pl

from offerstack.common.wording import counted
from offerstack.report.panels import (
    BLUE,
    GREY,
    INK,
    RED,
    Chart,
    Headline,
    Panel,
    Part,
    Spec,
    colour,
    line,
    padded,
)
from offerstack.report.queries import Reader
from offerstack.report.wording import day, dollars
from offerstack.sql import scripts

_MODELS = {"current": "Merit order", "intelligent": "Intelligent selection", "payments": "Payments"}
_RESERVES = ((False, "Generators' reserve", BLUE), (True, "Interruptible load", RED))
_THRESHOLD = "Threshold: overhang allowed (MW)"
_SUMMARY = {
    "epsilon_mw": "Threshold (MW)",
    "problems": "Problems",
    "overhang_percent": "With overhang (%)",
    "removed_free_percent": "Of those, removed free (%)",
    "payments_dollars": "Payments ($)",
    "cost_increase_percent": "Share of the reserve bill (%)",
    "unsolved": "No solution",
}
_TERMS = (
    (
        "Overhang",
        "Interruptible load trips whole or not at all, so more reserve can respond to an event "
        "than is needed. The excess is overhang.",
    ),
    ("Reserve problem", "One island's need for one class of reserve, in one interval."),
)


def with_overhang(part: Part, reader: Reader) -> Part:
    """Add how often overhang occurred and what removing it costs to the answer, and its panels."""
    reader.connection.execute(
        "CREATE OR REPLACE TEMP TABLE chosen_problems AS "
        "FROM results.overhang_problems WHERE trading_date BETWEEN ? AND ?",
        [reader.first, reader.last],
    )
    summary = _of_chosen_problems(reader, "overhang_summary").filter(island="all")
    if (solved := summary.drop_nulls("overhang_percent")).is_empty():
        return replace(part, answer=[*part.answer, "There are no overhang results to show."])
    panels = [_largest_overhang(reader), _cost(reader, summary)]
    if (methods := _of_chosen_problems(reader, "overhang_methods")).height:
        panels.append(_co_optimised(reader, methods))
    widest = solved.sort(-pl.col("problems"), "epsilon_mw", nulls_last=True).row(0, named=True)
    answer, headlines = _answer(widest)
    counts = summary.select("epsilon_mw", "problems", "infeasible", "failed", "unproved")
    statuses = Panel("Overhang problems", table=reader.with_headings(counts, "overhang_summary"))
    return replace(
        part,
        answer=[*part.answer, *answer],
        headlines=[*part.headlines, *headlines],
        facts=[*part.facts, *_TERMS],
        panels=[*part.panels, *panels],
        appendix=[*part.appendix, statuses],
    )


def _answer(row: dict[str, Any]) -> tuple[list[str], list[Headline]]:
    """From one row of overhang_summary."""
    problems, share = counted(row["problems"], "reserve problem"), f"{row['overhang_percent']:.1f}%"
    if not row["with_overhang"]:
        return [f"There was no overhang in {problems}."], [Headline(share, "had overhang")]
    size = f"{row['mean_overhang_mw']:,.1f} MW"
    headlines = [Headline(share, "of reserve problems had overhang", f"{size} on average")]
    answer = [f"Overhang, or more response than is needed, occurred in {share} of {problems}."]
    if (free := row["removed_free_percent"]) is not None:
        answer.append(f"A better choice of loads removes it at no cost in {free:.0f}% of those.")
    if (paid := row["payments_dollars"]) is not None:
        limit = row["epsilon_mw"]
        action = f"Cutting the rest to {limit:g} MW" if limit else "Removing the rest"
        percent = row["cost_increase_percent"]
        of_bill = "" if percent is None else f"{percent:,.2f}% of the reserve bill"
        sentence = f"{action} costs {dollars(paid)}{f', or {of_bill}' if of_bill else ''}"
        if unsolved := row["infeasible"] + row["failed"]:
            sentence += f", without {counted(unsolved, 'problem')} that had no solution"
        answer.append(f"{sentence}.")
        label = f"to cut it to {limit:g} MW" if limit else "to remove it"
        headlines.append(Headline(dollars(paid), label, of_bill))
    return answer, headlines


def _of_chosen_problems(reader: Reader, view: str) -> pl.DataFrame:
    """Run a view's own query on the report's dates, since the view covers the whole store."""
    [script] = (text for name, text in scripts("views").items() if name.endswith(view))
    query = reader.connection.extract_statements(script)[0].query.split(" AS", 1)[1]
    return reader.query(query.replace("results.overhang_problems", "chosen_problems"))


def _largest_overhang(reader: Reader) -> Panel:
    title, tranches = "A reserve stack and its overhang", reader.run("largest_overhang")
    if tranches.is_empty():
        return Panel(title, ["No solved problem has overhang."])
    models = tranches.partition_by("method")
    problem, after = tranches.row(0, named=True), models[-1].row(0, named=True)
    notes = [
        "The largest overhang was in {island} {reserve_class}, at {interval_start:%H:%M} on {day}. "
        "It needed {required_mw:,.1f} MW, at ${clearing_price:,.2f}/MWh. Thick parts of a stack "
        "respond.".format(**problem, day=day(problem["interval_start"]))
    ]
    if after["method"] == "payments":
        notes.append(
            "Payments of ${payments_per_hour:,.2f}/h meet a threshold of {epsilon_mw:g} MW, the "
            "lowest that was solved.".format(**after)
        )
    else:
        notes.append("The payments model has no solution for it.")
    # Leave out the expensive end of the stack, whose prices would dwarf those that respond.
    responding = tranches.filter(pl.col("response_mw") > 0)
    reach = 1.25 * max(responding["end_mw"])
    span = padded(min(0, *responding["price"]), 1.5 * max(0, *responding["price"]))
    charts = [_stack("Before", models[0], reach, span)]
    if len(models) > 1:
        charts.append(_stack("After", models[-1], reach, span))
    return Panel(title, notes, [*charts, _responses(tranches)])


def _stack(when: str, tranches: pl.DataFrame, reach: float, span: list[float]) -> Chart:
    model, shown = tranches.row(0, named=True), tranches.filter(pl.col("start_mw") < reach)
    edges = [mw for ends in shown.select("start_mw", "end_mw").rows() for mw in ends]
    prices = shown["price"].to_numpy()
    traces = [line("Offered", edges, prices.repeat(2), GREY)]
    for is_interruptible, name, shade in _RESERVES:
        given = shown.filter(pl.col("response_mw") > 0, is_interruptible=is_interruptible)
        spans = given.select("start_mw", "response_mw", "price", "offer").rows()
        x = [mw for start, width, _, _ in spans for mw in (start, start + width, None)]
        y = [each for _, _, price, _ in spans for each in (price, price, None)]
        offers = [offer for *_, offer in spans for _ in range(3)]
        traces.append(line(name, x, y, shade, width=7) | {"text": offers})
    traces.append(line("Required", [model["required_mw"]] * 2, span, INK, dash="dot", width=1.5))
    title = f"{when}: {_MODELS[model['method']].lower()}, {model['overhang_mw']:,.1f} MW over"
    x_title = "Reserve offered, in merit order (MW)"
    return Chart(
        title, x_title, "Offer price ($/MWh)", traces, {"range": [0, reach]}, {"range": span}
    )


def _responses(tranches: pl.DataFrame) -> Chart:
    models = tranches.group_by("method", maintain_order=True).agg(
        overhang=pl.col("overhang_mw").first(), covered=pl.col("required_mw").first()
    )
    names = [_MODELS[method] for method in models["method"]]
    bars: Spec = {"type": "bar", "orientation": "h", "y": names}
    labels = {"text": [f"{mw:,.1f} MW" for mw in models["overhang"]], "textposition": "outside"}
    traces = [
        bars | {"name": "Required", "x": models["covered"], "marker": {"color": GREY}},
        bars | {"name": "Overhang", "x": models["overhang"], "marker": {"color": RED}} | labels,
    ]
    return Chart(
        "Response to an event",
        "Response (MW)",
        "",
        traces,
        x_axis={"range": [0, 1.12 * (models["covered"] + models["overhang"]).to_numpy().max()]},
        y_axis={"autorange": "reversed"},
        layout={"barmode": "stack", "height": 190},
        is_wide=True,
    )


def _cost(reader: Reader, summary: pl.DataFrame) -> Panel:
    notes = [
        "Intelligent selection chooses among loads at the same price, at no cost. Payments "
        "bring what it leaves down to the threshold. Problems with no solution are left out of the "
        "costs, so compare thresholds only where their counts agree."
    ]
    if reader.run("other_hours").item():
        notes.append(
            "These totals count every stored interval for its own length, even where cases "
            "overlap. They differ from sums over results.interval_hours, which count no time twice."
        )
    table = summary.with_columns(unsolved=pl.col("infeasible") + pl.col("failed"))
    table = table.select(*_SUMMARY).rename(_SUMMARY)
    costed = summary.drop_nulls(["epsilon_mw", "payments_dollars"])
    if costed.height < 2:
        notes.append("For a curve, run offerstack backfill with --epsilon for each threshold.")
        return Panel("Cost against threshold", notes, table=table)
    total = line("Payments", costed["epsilon_mw"], costed["payments_dollars"], BLUE)
    charts = [_against_threshold("Total payments", "Payments ($)", [total])]
    bands = _of_chosen_problems(reader, "overhang_cost_by_threshold").sort(
        "overhang_from_mw", "epsilon_mw"
    )
    traces = []
    for number, band in enumerate(bands.partition_by("overhang_from_mw")):
        name = "{overhang_from_mw} to {overhang_to_mw} MW".format(**band.row(0, named=True))
        traces.append(line(name, band["epsilon_mw"], band["cost_per_mw_required"], colour(number)))
    if traces:
        title = "By the overhang that selection left"
        charts.append(_against_threshold(title, "Cost of the reduction ($/MWh)", traces))
    return Panel("Cost against threshold", notes, charts, table)


def _co_optimised(reader: Reader, methods: pl.DataFrame) -> Panel:
    notes = [
        "co_optimised clears energy and reserve again, with interruptible load whole or off. At "
        "each threshold, all four methods cover the same intervals. Compare them by cost, which is "
        "at offer prices. Payments and changes in bills are transfers, and do not add to it."
    ]
    if methods["unproved"].sum():
        notes.append("Unproved intervals count in every figure. A cheaper dispatch may exist.")
    if methods["left_out"].sum():
        notes.append(
            "An interval is left out if any method has no answer for it, or if another case stands "
            "for its time."
        )
    traces = []
    for method, name, shade in (
        ("payments", "Payments", BLUE),
        ("co_optimised", "Co-optimised", RED),
    ):
        costed = methods.filter(method=method).drop_nulls("cost_dollars")
        if costed.height > 1:
            traces.append(line(name, costed["epsilon_mw"], costed["cost_dollars"], shade))
    charts = [_against_threshold("Cost of each remedy", "Cost ($)", traces)] if traces else []
    table = reader.with_headings(methods, "overhang_methods")
    return Panel("Overhang inside the dispatch", notes, charts, table)


def _against_threshold(title: str, y: str, traces: list[Spec]) -> Chart:
    marked = [trace | {"mode": "lines+markers"} for trace in traces]
    return Chart(title, _THRESHOLD, y, marked, y_axis={"rangemode": "tozero"})
