"""The report's charts as Plotly figures, for a notebook.

    from offerstack import Store, charts

    store = Store("offerstack.duckdb")
    charts.stacks(store, "demo").show()

Each function only reads the store, and raises `InputError` if there is nothing to draw. The
functions and their arguments are stable. How a figure looks may change between releases.
"""

from collections.abc import Sequence
from datetime import date
from math import ceil

from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from offerstack.common.errors import InputError
from offerstack.report.backfill import backfill_part, with_prices
from offerstack.report.coupled import Days
from offerstack.report.figures import figure_of, for_plotly
from offerstack.report.panels import Chart, Part
from offerstack.report.queries import reading
from offerstack.report.studies import study_part
from offerstack.store import Store
from offerstack.store.older import in_current_format

__all__ = ["cumulative_gain", "day", "every_chart", "gains", "prices", "stacks"]


def prices(
    store: Store, nodes: Sequence[str] = (), *, first: date | None = None, last: date | None = None
) -> Figure:
    """Energy and reserve prices over time, in $/MWh, from a backfill.

    Args:
        store: The store that was backfilled.
        nodes: The nodes whose energy prices to draw. By default, the reference nodes.
        first: The first trading day. By default, the store's first.
        last: The last trading day, which is included.
    """
    with reading(in_current_format(store), first, last) as reader:
        part = with_prices(
            Part("the backfill"), reader, [nodes] if isinstance(nodes, str) else nodes
        )
    return _named("prices", part, store)


def stacks(store: Store, study: str) -> Figure:
    """A study's optimised stacks, over the residual curves that they face, and where they cleared.

    A back-test's are those of its last refit, alone.

    Args:
        store: The store that has the study's results.
        study: The name in the study file.
    """
    return _named("stacks", _part(store, study), store)


def gains(store: Store, study: str) -> Figure:
    """The gain of a study's or a back-test's policy over each baseline, in $/h.

    It is out of sample if the study has a test set, and has a 95% interval if that is long enough.

    Args:
        store: The store that has the study's results.
        study: The name in the study file.
    """
    return _named("gains", _part(store, study), store)


def cumulative_gain(store: Store, study: str) -> Figure:
    """A back-test's gain over each baseline, in dollars, added up day by day.

    Args:
        store: The store that has the back-test's results.
        study: The name in the study file.
    """
    return _named("cumulative gain", _part(store, study), store)


def day(store: Store, study: str, trading_date: date | None = None) -> Figure:
    """One day of a battery or a daily total: the price, the MW, and the charge or what remains.

    Args:
        store: The store that has the back-test's results.
        study: The name in the study file.
        trading_date: A day that it traded. By default, the day of median profit.
    """
    with reading(in_current_format(store), study=study) as reader:
        part = Part(study, panels=Days(reader, study).day_panels(trading_date))
    return _named("day", part, store)


def every_chart(store: Store, study: str | None = None) -> list[Figure]:
    """Every chart that the report draws for a study of any kind, in the report's order.

    Args:
        store: The store that has the results.
        study: The name in the study file. With none, the charts are the backfill's.
    """
    part = _part(store, study)
    if not (figures := [_figure([chart]) for panel in part.panels for chart in panel.charts]):
        raise InputError(f"{store.path}: {part.title}: there is nothing to draw")
    return figures


def _part(store: Store, study: str | None) -> Part:
    with reading(in_current_format(store), study=study) as reader:
        return backfill_part(reader, ()) if study is None else study_part(reader, study)


def _named(name: str, part: Part, store: Store) -> Figure:
    charts = [chart for panel in part.panels for chart in panel.charts if chart.name == name]
    if not charts:
        raise InputError(f"{store.path}: {part.title}: it has no {name} to draw")
    return _figure(charts)


def _figure(charts: Sequence[Chart]) -> Figure:
    """One figure of these charts: wide ones above each other, and the rest two to a row."""
    columns = 1 if charts[0].is_wide else min(len(charts), 2)
    rows, specs = ceil(len(charts) / columns), [figure_of(chart) for chart in charts]
    height = max(spec["layout"]["height"] for spec in specs) + 40
    figure = make_subplots(
        rows,
        columns,
        subplot_titles=[for_plotly(chart.title) for chart in charts],
        vertical_spacing=110 / (rows * height),
    )
    listed = set()
    for number, spec in enumerate(specs):
        place, layout = {"row": number // columns + 1, "col": number % columns + 1}, spec["layout"]
        for trace in spec["data"]:
            shown = trace.get("showlegend", True) and trace["name"] not in listed
            listed |= {trace["name"]} if shown else set()
            legend = {"showlegend": shown, "legendgroup": trace["name"]}
            figure.add_trace({"type": "scatter", **trace, **legend}, **place)
        figure.update_xaxes(layout.pop("xaxis"), **place)
        figure.update_yaxes(layout.pop("yaxis"), **place)
        for label in layout.pop("annotations", ()):
            figure.add_annotation(label, **place)
        figure.update_layout({key: value for key, value in layout.items() if key != "legend"})
    return figure.update_layout(template="none", height=rows * height, margin={"t": 50})
