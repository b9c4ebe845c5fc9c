"""What a report is made of. Text here is plain: it is escaped when the page is written."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

#: A Plotly trace, or part of a layout.
Spec = dict[str, Any]

#: Okabe and Ito's colours, which colour-blind readers can tell apart, with brown for yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31")
BLUE, RED, GREEN = COLOURS[:3]
GREY, INK = "#a3adb8", "#1f2933"
MOST_ROWS = 50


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
    """One section of a report: notes, then charts, then a table headed by its column names."""

    title: str
    notes: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    table: pl.DataFrame | None = None


@dataclass(frozen=True)
class Part:
    """A chapter of a report: the backfill, one study, or the data that was set aside."""

    title: str
    panels: Sequence[Panel]
    warnings: Sequence[str] = ()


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
