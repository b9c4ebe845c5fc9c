"""Render a report as HTML. All escaping happens here: for HTML, for scripts and for Plotly."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from importlib.resources import files

import polars as pl
from jinja2 import Environment, StrictUndefined

from offerstack.report.figures import figure_of
from offerstack.report.panels import Panel, Part
from offerstack.report.provenance import OUT_OF_SAMPLE

#: The text of a table's cell, and its class.
Cell = tuple[str, str]

#: Web addresses to strip from Plotly's script, so that the report can load nothing. Those of the
#: W3C stay, because they only name XML namespaces.
_ADDRESS = re.compile(r"https?://(?=\w)(?!www\.w3\.org/)")


def render(title: str, subtitle: str, parts: Sequence[Part]) -> str:
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters |= {"figure": figure_of, "tables": _tables, "unbroken": _unbroken}
    template = (files("offerstack.report") / "page.html").read_text(encoding="utf-8")
    has_charts = any(panel.charts for part in parts for panel in part.panels)
    first, *others = [part.warnings for part in parts if part.answer] or [()]
    return environment.from_string(template).render(
        title=title,
        subtitle=subtitle,
        parts=parts,
        shared_warnings=[each for each in first if others and all(each in own for own in others)],
        good_tag=OUT_OF_SAMPLE,
        plotly=_plotly_script() if has_charts else "",
    )


def _plotly_script() -> str:
    script = (files("plotly") / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return _ADDRESS.sub("", script)


def _unbroken(text: str) -> str:
    """Keep each sign on the line of its amount, so that a loss cannot be read as a gain."""
    return re.sub("([+\N{MINUS SIGN}])(?=[$])", "\\1\N{WORD JOINER}", text)


def _tables(panel: Panel) -> Iterator[tuple[str, list[Cell], list[tuple[Cell, ...]]]]:
    """The caption, the headings and the rows of each table of a panel."""
    if (table := panel.table) is None or table.is_empty():
        return
    captioned: dict[tuple[str, ...], pl.DataFrame] = {("",): table}
    if panel.is_split:
        captioned = table.partition_by(table.columns[0], as_dict=True, include_key=False)
    for (caption,), own in captioned.items():
        headings, *rows = zip(*(_column(c) for c in own if c.null_count() < len(c)), strict=True)
        yield caption, list(headings), rows


def _column(column: pl.Series) -> list[Cell]:
    """The heading, and then the cells. Cents are left out where other amounts dwarf them."""
    is_number = column.dtype.is_numeric() or column.name.endswith(")")
    is_large = column.dtype.is_float() and (column.abs() >= 1000).any()
    places = 0 if is_large and not re.search(r"MWh?\)", column.name) else 2
    texts = [_text(value, places) for value in column]
    style = "number" if is_number else "short" if max(map(len, texts)) < 30 else "long"
    return [(text, style) for text in (column.name, *texts)]


def _text(value: object, places: int) -> str:
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        digits = format(value, "," if isinstance(value, int) else f"z,.{places}f")
        return digits.replace("-", "\N{MINUS SIGN}")
    if isinstance(value, datetime):
        return f"{value:%Y-%m-%d %H:%M %Z}"
    return str(value)
