"""Turn a chart into the JSON of a Plotly figure, with all its text escaped."""

import html
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from offerstack.report.panels import INK, Chart, Spec


def figure_of(chart: Chart) -> Spec:
    """The figure's `data` and `layout`. The page adds the title, as a caption."""

    def axis(title: str, settings: Spec) -> Spec:
        grid = {"gridcolor": "#edf0f3", "zerolinecolor": "#dde2e7", "automargin": True}
        digits = {"exponentformat": "none", "separatethousands": True}
        return {"title": {"text": title, "standoff": 10}, **grid, **digits, **settings}

    layout = {
        "xaxis": axis(chart.x, chart.x_axis),
        "yaxis": axis(chart.y, chart.y_axis),
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "height": 320,
        "margin": {"l": 60, "r": 35, "t": 30, "b": 45},
        "modebar": {"orientation": "v"},
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        **chart.layout,
    }
    return {"data": for_plotly(chart.traces), "layout": for_plotly(layout)}


def for_plotly(value: object) -> Any:
    """Plain JSON values. Plotly reads tags and links in its labels, so all text is escaped."""
    if isinstance(value, str):
        return html.escape(value, quote=False)
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: for_plotly(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return for_plotly(value.tolist())
    if isinstance(value, Sequence | pl.Series):
        return [for_plotly(each) for each in value]
    return value
