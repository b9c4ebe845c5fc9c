"""Render a report as HTML. All escaping happens here: for HTML, for scripts and for Plotly."""

import html
import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib.resources import files

import numpy as np
import polars as pl
from jinja2 import Environment, StrictUndefined

from offerstack.report.panels import INK, Chart, Part, Spec

#: Web addresses to strip from Plotly's script, so that the report can load nothing. Those of the
#: W3C stay, because they only name XML namespaces.
_ADDRESS = re.compile(r"https?://(?=\w)(?!www\.w3\.org/)")


def render(title: str, subtitle: str, parts: Sequence[Part]) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"figure": _figure, "cell": _cell}
    template = (files("offerstack.report") / "page.html").read_text(encoding="utf-8")
    has_charts = any(panel.charts for part in parts for panel in part.panels)
    return environment.from_string(template).render(
        title=title, subtitle=subtitle, parts=parts, plotly=_plotly_script() if has_charts else ""
    )


def _plotly_script() -> str:
    script = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return _ADDRESS.sub("", script)


def _figure(chart: Chart) -> object:
    def axis(title: str, settings: Spec) -> Spec:
        grid = {"gridcolor": "#edf0f3", "zerolinecolor": "#dde2e7", "automargin": True}
        digits = {"exponentformat": "none", "separatethousands": True}
        return {"title": {"text": title, "standoff": 10}, **grid, **digits, **settings}

    layout = {
        "xaxis": axis(chart.x, chart.x_axis),
        "yaxis": axis(chart.y, chart.y_axis),
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "height": 360,
        "margin": {"l": 60, "r": 35, "t": 30, "b": 45},
        "modebar": {"orientation": "v"},
        "showlegend": True,
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
        **chart.layout,
    }
    return _for_plotly({"data": chart.traces, "layout": layout})


def _for_plotly(value: object) -> object:
    """Plain JSON values. Plotly reads tags and links in its labels, so all text is escaped."""
    if isinstance(value, str):
        return html.escape(value, quote=False)
    if isinstance(value, float):
        return round(value, 6) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _for_plotly(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _for_plotly(value.tolist())
    if isinstance(value, Sequence | pl.Series):
        return [_for_plotly(each) for each in value]
    return value


def _cell(value: object) -> str:
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:.3g}" if 0 < abs(value) < 1 else f"{value + 0.0:,.2f}"
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}"
    if isinstance(value, list):
        return "; ".join(map(_cell, value))
    return str(value)
