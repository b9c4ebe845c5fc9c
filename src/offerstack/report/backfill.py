"""What a backfill solved, its prices, and the data that was set aside."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta

import polars as pl

from offerstack.common.calendar import NEW_ZEALAND
from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.common.wording import counted
from offerstack.report.overhang import with_overhang
from offerstack.report.panels import MOST_ROWS, Chart, Headline, Panel, Part, Spec, colour, line
from offerstack.report.provenance import STALE, UNFINISHED, flagged, with_origins
from offerstack.report.queries import Reader, shortened
from offerstack.report.setters import with_setters
from offerstack.report.wording import day, days, dollars, listed, placed
from offerstack.store.rule_versions import FIRST_VERSION, RULES_VERSION
from offerstack.store.staleness import stale_intervals

#: Over a longer span, prices are drawn by the day.
_HALF_HOURLY_DAYS = 31
#: The most nodes whose mean price is in the answer, and in a headline.
_MOST_SAID, _MOST_HEADLINES = 4, 2
_TITLE = "The market"


def backfill_part(reader: Reader, nodes: Sequence[str]) -> Part:
    coverage = reader.run("coverage")
    if coverage.is_empty():
        note = "The store holds no intervals on these dates, so there is no backfill to show."
        if not reader.query("FROM meta.interval_sources LIMIT 1").height:
            note = "The store holds no intervals. Add some with offerstack backfill."
        return Part(_TITLE, answer=[note])
    total, solved, failed = coverage.select("intervals", "solved", "failed").sum().row(0)
    notes = [f"{solved:,} of {total:,} intervals are solved."]
    if unproved := coverage["unproved"].sum():
        notes.append(
            f"{unproved:,} interval(s) have a physical dispatch that is not proved the cheapest. "
            "Their prices count in every figure."
        )
    statuses = Panel("Intervals", notes, table=reader.with_headings(coverage, "dispatch"))
    part = Part(_TITLE, answer=[*notes, "offerstack backfill solves them."])
    if solved:
        part = with_setters(with_prices(Part(_TITLE), reader, nodes), reader)
        part = with_overhang(part, reader)
        origins = coverage.filter(pl.col("solved") > 0).with_columns(intervals="solved")
        part = _with_doubts(with_origins(part, origins), reader)
    if failed:
        part = flagged(
            part, UNFINISHED, f"{failed:,} interval(s) failed to clear, and are in no figure."
        )
    return replace(part, appendix=[statuses, *part.appendix])


def _with_doubts(part: Part, reader: Reader) -> Part:
    """Flag half hours that were set aside, are not yet solved, or were solved under older rules."""
    state = reader.run("backfill_state", oldest=FIRST_VERSION).row(0, named=True)
    if state["set_aside"]:
        warning = f"{state['set_aside']:,} interval(s) were set aside; the appendix says why."
        part = replace(part, warnings=[*part.warnings, warning])
    if state["waiting"]:
        warning = f"{state['waiting']:,} stored half hour(s) of these days are not yet solved."
        part = flagged(part, UNFINISHED, warning)
    if state["outcome"] in ("unfinished", "failed"):
        part = flagged(part, UNFINISHED, "The last backfill did not finish. Run it again.")
    if state["oldest_rules"] < RULES_VERSION:
        starts = (start.astimezone(NEW_ZEALAND) for _, start in stale_intervals(reader.connection))
        if stale := sum(reader.first <= start.date() <= reader.last for start in starts):
            warning = f"{stale:,} interval(s) were solved under older rules. Backfill them again."
            part = flagged(part, STALE, warning)
    return part


def with_prices(part: Part, reader: Reader, nodes: Sequence[str]) -> Part:
    """Start a part with the dates, the mean prices and their charts."""
    first, last, half_hours = reader.run("solved_days").row(0)
    if not half_hours:
        return part
    daily = (last - first).days >= _HALF_HOURLY_DAYS
    nodes = _checked(reader, nodes) or reader.run("usual_nodes")["node"].to_list()
    energy, reserve = (
        reader.run(f"{product}_prices", nodes=nodes, daily=daily)
        for product in ("energy", "reserve")
    )
    notes = [
        "A half hour that is partly unsolved has no energy price. Reserve prices are means over "
        "solved intervals of every schedule. NI and SI are the islands, and FIR and SIR are fast "
        "and sustained instantaneous reserve."
    ]
    if daily:
        notes.append(
            "Lines are daily means, and bands run from the day's lowest half hour to its highest. "
            f"A report of {_HALF_HOURLY_DAYS} days or fewer shows every half hour."
        )
    charts = []
    for product, prices, shade in (("energy", energy, 0), ("reserve", reserve, len(nodes))):
        if prices.is_empty():
            notes.append(f"There are no {product} prices to show.")
            continue
        title, traces = f"{product.title()} prices", list(_price_traces(prices, daily, shade))
        x = "Trading day" if daily else "Start of the half hour (New Zealand time)"
        layout = {"height": 290}
        charts.append(Chart(title, x, "Price ($/MWh)", traces, {}, {}, layout, True, "prices"))
    span = f"{counted(half_hours, 'half hour')}, {days(first, last)}"
    part = replace(
        part, facts=[("Dates", f"{span}.")], panels=[Panel("Prices over time", notes, charts)]
    )
    if energy.is_empty():
        return replace(part, answer=[f"The backfill covers {span}, but none has a whole price."])
    weight = pl.col("half_hours")
    means = energy.group_by("series", maintain_order=True).agg(
        (pl.col("price") * weight).sum() / weight.sum()
    )
    priced = energy.group_by("series").agg(weight.sum())["half_hours"]
    each = (
        f"{dollars(mean, 2)}/MWh at {placed(node)}" for node, mean in means.head(_MOST_SAID).rows()
    )
    peak = energy.sort("high", descending=True, maintain_order=True).row(0, named=True)
    answer = [
        f"Energy averaged {listed(each)}.",
        f"That is over {counted(max(priced), 'half hour')}, "
        f"{days(first, last)}. The highest of those prices was {dollars(peak['high'], 2)}/MWh, at "
        f"{placed(peak['series'])} on {day(peak['start'])}.",
    ]
    headlines = [
        Headline(f"{dollars(mean, 2)}/MWh", f"mean price at {placed(node)}")
        for node, mean in means.head(_MOST_HEADLINES).rows()
    ]
    return replace(part, answer=answer, headlines=headlines)


def _checked(reader: Reader, nodes: Sequence[str]) -> list[str]:
    if not nodes:
        return []
    known = reader.query(
        "SELECT DISTINCT node FROM results.node_prices WHERE trading_date BETWEEN $first AND $last"
    )["node"]
    for node in nodes:
        if node not in known:
            raise InputError(f"--node: no prices at {node!r}; {nearest(node, known.sort())}")
    return list(nodes)


def _price_traces(prices: pl.DataFrame, daily: bool, first_colour: int) -> Iterator[Spec]:
    """A line for each series, broken where a period is missing, with its daily range if `daily`."""
    step = timedelta(hours=25) if daily else timedelta(minutes=30)
    runs = prices.with_columns(
        run=(pl.col("start").diff() > step).fill_null(False).cum_sum().over("series")
    )
    for number, ((name,), series) in enumerate(runs.group_by("series", maintain_order=True)):
        x, y, marker_sizes, band_x, band_y = (list[object]() for _ in range(5))
        for run in series.partition_by("run"):
            starts = run["start"].dt.strftime("%Y-%m-%d %H:%M").to_list()
            x += [*starts, None]
            y += [*run["price"], None]
            marker_size = 5 if run.height == 1 else 0
            marker_sizes += [marker_size] * (run.height + 1)
            band_x += [*starts, *reversed(starts), None]
            band_y += [*run["low"], *run["high"].reverse(), None]
        shade = colour(first_colour + number)
        shared: Spec = {"legendgroup": name}
        if daily:
            band = {"fill": "toself", "opacity": 0.2, "showlegend": False, "hoverinfo": "skip"}
            yield line(name, band_x, band_y, shade, width=0) | band | shared
        if any(marker_sizes):  # An isolated price draws no line, so it needs a marker.
            shared |= {
                "mode": "lines+markers",
                "marker": {"size": marker_sizes, "line": {"width": 0}},
            }
        yield line(name, x, y, shade, width=1.5) | shared


def set_aside_part(reader: Reader) -> Part:
    broken, refused = reader.run("quarantine"), reader.run("refused")
    panels = []
    if broken.height:
        note = "These rows broke a rule, so their intervals were not taken from that input."
        notes = [note, *shortened(broken.height, "meta.quarantine")]
        panels.append(Panel("Broken rules", notes, table=broken.head(MOST_ROWS)))
    if refused.height:
        notes = ["These inputs could not be read.", *shortened(refused.height, "meta.files")]
        panels.append(Panel("Refused inputs", notes, table=refused.head(MOST_ROWS)))
    return Part("Data set aside", appendix=panels or [Panel("", ["No data was set aside."])])
