"""One reserve stack before and after its overhang is removed, and what removing it all costs."""

import polars as pl

from offerstack.report.panels import (
    BLUE,
    GREY,
    INK,
    RED,
    Chart,
    Panel,
    Spec,
    colour,
    line,
    padded,
)
from offerstack.report.queries import Reader
from offerstack.sql import scripts

_MODELS = {"current": "Merit order", "intelligent": "Intelligent selection", "payments": "Payments"}
_RESERVES = ((False, "Generators' reserve", BLUE), (True, "Interruptible load", RED))
_THRESHOLD = "Threshold: overhang allowed (MW)"
_SUMMARY = (
    "epsilon_mw",
    "problems",
    "overhang_percent",
    "removed_free_percent",
    "payments_dollars",
    "cost_increase_percent",
    "infeasible",
    "failed",
)


def overhang_panels(reader: Reader) -> list[Panel]:
    reader.connection.execute(
        "CREATE TEMP TABLE chosen_problems AS "
        "FROM results.overhang_problems WHERE trading_date BETWEEN ? AND ?",
        [reader.first, reader.last],
    )
    summary = _of_chosen_problems(reader, "overhang_summary").filter(island="all")
    if summary.is_empty():
        return [Panel("Overhang", ["There are no overhang results to show."])]
    panels = [_largest_overhang(reader), _cost(reader, summary)]
    methods = _of_chosen_problems(reader, "overhang_methods")
    return panels if methods.is_empty() else [*panels, _co_optimised(reader, methods)]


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
        "The largest overhang: {island} {reserve_class} at {interval_start:%Y-%m-%d %H:%M}, case "
        "{case_id}. It needed {required_mw:,.1f} MW, at ${clearing_price:,.2f}/MWh. Interruptible "
        "load responds whole or not at all. Thick parts of a stack respond.".format(**problem)
    ]
    if after["method"] == "payments":
        notes.append(
            "Payments of ${payments_per_hour:,.2f}/h meet a threshold of {epsilon_mw:g} MW, the "
            "lowest that was solved.".format(**after)
        )
    else:
        notes.append("The payments model has no solution for it.")
    # Leave out the expensive end of the stack, whose prices would dwarf those that respond.
    reach = 1.25 * tranches.filter(pl.col("response_mw") > 0)["end_mw"].to_numpy().max()
    charts = [_stack("Before", models[0], reach)]
    if len(models) > 1:
        charts.append(_stack("After", models[-1], reach))
    return Panel(title, notes, [*charts, _responses(tranches)])


def _stack(when: str, tranches: pl.DataFrame, reach: float) -> Chart:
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
    span = padded(min(prices.min(), 0), prices.max())
    traces.append(line("Required", [model["required_mw"]] * 2, span, INK, dash="dot", width=1.5))
    title = f"{when}: {_MODELS[model['method']].lower()}, {model['overhang_mw']:,.1f} MW over"
    x_title = "Reserve offered, in merit order (MW)"
    return Chart(title, x_title, "Offer price ($/MWh)", traces, y_axis={"range": span})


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
        "Model",
        traces,
        x_axis={"range": [0, 1.12 * (models["covered"] + models["overhang"]).to_numpy().max()]},
        y_axis={"autorange": "reversed"},
        layout={"barmode": "stack", "height": 230},
        is_wide=True,
    )


def _cost(reader: Reader, summary: pl.DataFrame) -> Panel:
    notes = [
        "Payments bring what intelligent selection leaves down to the threshold, epsilon. "
        "Infeasible and failed problems are left out of the costs, so compare thresholds only "
        "where their counts agree."
    ]
    if reader.run("other_hours").item():
        notes.append(
            "These totals count every stored interval for its own length, even where cases "
            "overlap. They differ from sums over results.interval_hours, which count no time twice."
        )
    charts = []
    costed = summary.drop_nulls(["epsilon_mw", "payments_dollars"])
    if costed.height:
        total = line("Payments", costed["epsilon_mw"], costed["payments_dollars"], BLUE)
        charts.append(_against_threshold("Total payments", "Payments ($)", [total]))
    if costed.height < 2:
        notes.append("For a curve, run offerstack backfill with --epsilon for each threshold.")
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
    table = reader.with_headings(summary.select(_SUMMARY), "overhang_summary")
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
        if costed.height:
            traces.append(line(name, costed["epsilon_mw"], costed["cost_dollars"], shade))
    charts = [_against_threshold("Cost of each remedy", "Cost ($)", traces)] if traces else []
    table = reader.with_headings(methods, "overhang_methods")
    return Panel("Overhang inside the dispatch", notes, charts, table)


def _against_threshold(title: str, y: str, traces: list[Spec]) -> Chart:
    marked = [trace | {"mode": "lines+markers"} for trace in traces]
    return Chart(title, _THRESHOLD, y, marked, y_axis={"rangemode": "tozero"})
