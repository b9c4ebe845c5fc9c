"""What a backfill solved, its prices, and the data that was set aside."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.report.overhang import overhang_panels
from offerstack.report.panels import MOST_ROWS, Chart, Panel, Part, Spec, colour, line
from offerstack.report.queries import Reader, generated_warning, shortened

#: Over a longer span, prices are drawn by the day.
_HALF_HOURLY_DAYS = 31


def backfill_part(reader: Reader, nodes: Sequence[str]) -> Part:
    coverage = reader.run("coverage")
    if coverage.is_empty():
        note = "The store holds no intervals on these dates, so there is no backfill to show."
        if not reader.query("FROM meta.interval_sources LIMIT 1").height:
            note = "The store holds no intervals. Add some with offerstack backfill."
        return Part("Backfill", [Panel("Intervals", [note])])
    total, solved, waiting = coverage.select("intervals", "solved", "not_yet_solved").sum().row(0)
    warnings = generated_warning(coverage)
    if failed := total - solved - waiting:
        warnings.append(f"{failed:,} interval(s) failed to clear; see results.dispatch.")
    if unproved := coverage["unproved"].sum():
        warnings.append(
            f"{unproved:,} interval(s) have a physical dispatch that is not proved the cheapest. "
            "Their prices count in every figure."
        )
    note = f"{solved:,} of {total:,} intervals are solved."
    panels = [Panel("Intervals", [note], table=reader.with_headings(coverage, "dispatch"))]
    if solved:
        panels += [_prices(reader, nodes), *overhang_panels(reader)]
    return Part("Backfill", panels, warnings)


def _prices(reader: Reader, nodes: Sequence[str]) -> Panel:
    days = reader.run("solved_days").item()
    daily = days > _HALF_HOURLY_DAYS
    nodes = _checked(reader, nodes) or reader.run("usual_nodes")["node"].to_list()
    notes = [
        "Energy prices are those of results.period_prices, which has none for a half hour that is "
        "partly unsolved. Reserve prices are means over the solved intervals of every schedule, "
        "weighted by how long each stood. Neither is a published settlement price."
    ]
    if daily:
        notes.append(
            "Lines are daily means, and bands run from the day's lowest half hour to its highest. "
            f"A report of {_HALF_HOURLY_DAYS} days or fewer shows every half hour."
        )
    charts = []
    for product in ("energy", "reserve"):
        prices = reader.run(f"{product}_prices", nodes=nodes, daily=daily)
        if prices.is_empty():
            notes.append(f"There are no {product} prices to show.")
            continue
        traces = list(_price_traces(prices, daily, len(nodes) if charts else 0))
        x = "Trading day" if daily else "Start of the half hour (New Zealand time)"
        title = f"{product.title()} prices"
        charts.append(Chart(title, x, "Price ($/MWh)", traces, is_wide=True, name="prices"))
    return Panel("Prices over time", notes, charts)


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
    return Part("Data set aside", panels or [Panel("", ["No data was set aside."])])
