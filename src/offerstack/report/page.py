"""Render a report as HTML. All escaping happens here: for HTML, for scripts and for Plotly."""

import re
from collections.abc import Sequence
from datetime import datetime
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from offerstack.report.figures import figure_of
from offerstack.report.panels import Part

#: Web addresses to strip from Plotly's script, so that the report can load nothing. Those of the
#: W3C stay, because they only name XML namespaces.
_ADDRESS = re.compile(r"https?://(?=\w)(?!www\.w3\.org/)")


def render(title: str, subtitle: str, parts: Sequence[Part]) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"figure": figure_of, "cell": _cell}
    template = (files("offerstack.report") / "page.html").read_text(encoding="utf-8")
    has_charts = any(panel.charts for part in parts for panel in part.panels)
    return environment.from_string(template).render(
        title=title, subtitle=subtitle, parts=parts, plotly=_plotly_script() if has_charts else ""
    )


def _plotly_script() -> str:
    script = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return _ADDRESS.sub("", script)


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
