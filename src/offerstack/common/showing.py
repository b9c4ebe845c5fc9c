"""How objects look at a prompt and in a notebook. Never make a hash or a key from these forms."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from datetime import datetime
from html import escape
from textwrap import shorten
from typing import TYPE_CHECKING, TypeAlias

from offerstack.common.calendar import clock

if TYPE_CHECKING:
    import polars as pl

#: Text and frames by label. Text with no label is laid out already. Empty ones are left out.
Details: TypeAlias = "Mapping[str, str | pl.DataFrame | None]"

#: A table with more rows than this shows only its first and last few.
MOST_ROWS = 24
_END_ROWS = 5
_MOST_CHARACTERS = 200
_LEFT = ' style="text-align: left"'
_LABEL = ' style="text-align: left; white-space: nowrap"'
_AS_LAID_OUT = ' style="font-family: monospace; white-space: pre-wrap; word-break: normal"'


class Shown:
    """Gives a class a repr of one line, and an HTML form for notebooks.

    A subclass writes its `_headline` and `_details` in plain text, which is escaped here. Neither
    may solve anything, or raise for a result that failed. A dataclass needs `repr=False`, unless it
    is so small that its own repr serves, and then its details are by default its fields.
    """

    def _headline(self) -> str:
        return ""

    def _details(self) -> Details:
        names: list[str] = [each.name for each in fields(self)] if is_dataclass(self) else []
        return {name: str(getattr(self, name)) for name in names}

    def __repr__(self) -> str:
        return f"<{self._title()}>"

    def _title(self) -> str:
        headline = shorten(self._headline(), _MOST_CHARACTERS, placeholder=" ...")
        return ": ".join(filter(None, (type(self).__name__, headline)))

    def _repr_html_(self) -> str | None:
        facts, blocks = [], []
        for label, detail in self._details().items():
            if detail is None or not len(detail):
                continue
            if not isinstance(detail, str):
                blocks.append(_table(label, detail))
            elif label:
                facts.append(f"<tr><th{_LABEL}>{escape(label)}</th>{_cell(detail, _LEFT)}</tr>")
            else:
                blocks.append(f"<pre{_AS_LAID_OUT}>{escape(detail)}</pre>")
        listed = f'<table style="margin-left: 0">{"".join(facts)}</table>' if facts else ""
        # Without these classes, Jupyter would set the text between two dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{escape(self._title())}</b></p>'
            f"{listed}{''.join(blocks)}</div>"
        )


def _table(caption: str, frame: "pl.DataFrame") -> str:
    is_cut = frame.height > MOST_ROWS
    shown = frame.head(_END_ROWS).vstack(frame.tail(_END_ROWS)) if is_cut else frame
    header, columns = [], []
    for column in shown.get_columns():
        if column.null_count() < len(column):
            style = "" if column.dtype.is_numeric() else _LEFT
            header.append(f"<th{style}>{escape(column.name)}</th>")
            columns.append([_cell(text, style) for text in _texts(column)])
    rows = ["".join(cells) for cells in zip(*columns, strict=True)]
    if is_cut:
        hidden = f"... {frame.height - shown.height:,} more rows"
        rows.insert(_END_ROWS, _cell(hidden, f' colspan="{len(columns)}"{_LEFT}'))
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return (
        (f"<p>{escape(caption)}</p>" if caption else "")
        + f'<table style="margin-left: 0"><thead><tr>{"".join(header)}</tr></thead>'
        + f"<tbody>{body}</tbody></table>"
    )


def _cell(text: str, attributes: str) -> str:
    return f"<td{attributes}>{escape(text)}</td>"


def _texts(column: "pl.Series") -> Iterable[str]:
    """MW are shown to the kilowatt, other figures to the cent, and times in New Zealand's zone."""
    places = 3 if column.name.endswith("_mw") else 2
    for value in column:
        if isinstance(value, float):
            yield f"{value:z,.{places}f}"
        elif isinstance(value, datetime):
            yield clock(value)
        elif type(value) is int:
            yield f"{value:,}"
        else:
            yield "" if value is None else str(value)
