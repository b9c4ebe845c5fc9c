"""What a report is made of. Text here is plain: it is escaped when the page is written."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import polars as pl

#: A Plotly trace, or part of a layout.
Spec = dict[str, Any]
#: A label, and what is assumed or known of it.
Fact = tuple[str, str]

#: Okabe and Ito's colours, which colour-blind readers can tell apart, with brown for yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31")
BLUE, RED, GREEN = COLOURS[:3]
GREY, INK = "#a3adb8", "#1f2933"
MOST_ROWS, MOST_BARS = 50, 8


@dataclass(frozen=True)
class Chart:
    """`x` and `y` are the axes' titles, with units. `offerstack.charts` finds it by `name`."""

    title: str
    x: str
    y: str
    traces: Sequence[Spec]
    x_axis: Spec = field(default_factory=dict)
    y_axis: Spec = field(default_factory=dict)
    layout: Spec = field(default_factory=dict)
    is_wide: bool = False
    name: str = ""


@dataclass(frozen=True)
class Panel:
    """One section of a report: notes, then charts, then a table headed by its column names.

    If `is_split`, the table is shown as a small one for each value of its first column.
    """

    title: str
    notes: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    table: pl.DataFrame | None = None
    is_split: bool = False


@dataclass(frozen=True)
class Headline:
    """A figure in large type. Its `tone` is a colour, which only a sure gain or loss has."""

    value: str
    label: str
    note: str = ""
    tone: Literal["", "gain", "loss"] = ""


@dataclass(frozen=True)
class Part:
    """What a report says of the backfill, of one study, or of the data that was set aside.

    The summary has its `tags`, `answer`, `headlines` and `warnings`, and the answer's first
    sentence is in bold. Its own chapter has its `facts`, which are assumptions and dates, and then
    its `panels`.
    """

    title: str = ""
    tags: Sequence[str] = ()
    answer: Sequence[str] = ()
    headlines: Sequence[Headline] = ()
    warnings: Sequence[str] = ()
    facts: Sequence[Fact] = ()
    panels: Sequence[Panel] = ()
    appendix: Sequence[Panel] = ()


def line(name: str, x: object, y: object, colour: str, **style: object) -> Spec:
    """A line, which breaks wherever a value is None."""
    return {"name": name, "x": x, "y": y, "mode": "lines", "line": {"color": colour, **style}}


def points(name: str, x: object, y: object, colour: str, **style: object) -> Spec:
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": {"color": colour, **style}}


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def padded(low: float, high: float) -> list[float]:
    """An axis range with some room at both ends."""
    room = 0.08 * (high - low) or 1.0
    return [low - room, high + room]


def rows_axis(labels: Sequence[str], longest: int = 56) -> Spec:
    """An axis with a row for each label, from the top down. Long labels are cut short."""
    cut = [label if len(label) <= longest else f"{label[: longest - 1]}…" for label in labels]
    ticks = {"tickvals": list(range(len(labels))), "ticktext": cut, "ticklabelstandoff": 6}
    return {**ticks, "range": [len(labels) - 0.4, -0.6], "showgrid": False, "zeroline": False}


def bars(title: str, x: str, rows: pl.DataFrame, form: str, *, is_wide: bool = False) -> Chart:
    """A bar for each row, of a label and a value, with the value written in this format."""
    labels, values = (column.to_list() for column in rows.get_columns()[:2])
    trace = {
        "type": "bar",
        "name": title,
        "orientation": "h",
        "x": values,
        "y": list(range(rows.height)),
        "text": [format(value, form).replace("-", "\N{MINUS SIGN}") for value in values],
        "textposition": "outside",
        "cliponaxis": False,
        "hovertext": labels,
        "hoverinfo": "text",
        "showlegend": False,
        "marker": {"color": [RED if value < 0 else BLUE for value in values]},
    }
    low, high = min(0, *values), max(0, *values)
    room = (0.12 if is_wide else 0.35) * (high - low) or 1.0
    span = [low - room if low else 0, high + room if high or not low else 0]
    layout = {"height": 65 + 22 * rows.height, "margin": {"l": 10, "r": 25, "t": 8, "b": 45}}
    y_axis = rows_axis(labels) if is_wide else rows_axis(labels, 26)
    return Chart(title, x, "", [trace], {"range": span}, y_axis, layout, is_wide)


def day_axis(dates: pl.Series) -> Spec:
    """An axis of days, with ticks at a few of these."""
    days = dates.unique().sort()
    ticks = days.gather_every(len(days) // 6 + 1).cast(pl.String)
    return {"type": "date", "tickformat": "%-d %b\n%Y", "tickvals": ticks}
