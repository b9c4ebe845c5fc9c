"""Tables for people to read: rounded, and laid out to fit the screen with every column shown."""

import math
import re
import shutil
import sys
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from duckdb import DuckDBPyRelation

from offerstack.common.wording import counted

MOST_ROWS = 1000
#: A table that has to be cut into several is hard to follow beyond this many rows.
_MOST_ROWS_IN_PARTS = 40
_USUAL_WIDTH, _NARROWEST_TEXT, _GAP = 100, 18, "  "
#: Text no longer than this is a name, a time or a figure.
_LONGEST_CODE = 40
_FLOATS, _LISTS = ("double", "float"), ("DOUBLE[]", "FLOAT[]")
_NUMBER = re.compile(r"u?(tiny|small|big|huge)int|u?integer|decimal|double|float")
#: A column whose figures need no more decimals than this is not rounded.
_EXACT_DECIMALS = 4


@dataclass(frozen=True)
class Column:
    name: str
    cells: Sequence[str]
    is_right: bool = False
    #: Longer cells are wrapped.
    most_width: int = sys.maxsize
    #: Whether it must stay whole, to be copied, as long as the others can give way.
    is_code: bool = False

    @property
    def width(self) -> int:
        return min(max(map(len, [self.name, *self.cells])), self.most_width)


def screen_width() -> int:
    """The terminal's width, less the last column, in which Windows starts a new line."""
    is_terminal = sys.stdout.isatty()
    return max(shutil.get_terminal_size().columns - 1, 40) if is_terminal else _USUAL_WIDTH


def readable(relation: DuckDBPyRelation, width: int) -> str:
    """An answer as text, with a last line that says if it is rounded or cut short."""
    values = [
        f"#{number}" if type.id in _FLOATS or str(type) in _LISTS else f"#{number}::VARCHAR"
        for number, type in enumerate(relation.types, 1)
    ]
    rows = relation.project(", ".join(values)).limit(MOST_ROWS + 1).fetchall()

    if not rows:
        names = ", ".join(map(_printable, relation.columns))
        return textwrap.fill(f"No rows. The columns are {names}.", width)

    def columns(count: int) -> list[Column]:
        return [
            _column(name, type.id, [row[position] for row in rows[:count]])
            for position, (name, type) in enumerate(
                zip(relation.columns, relation.types, strict=True)
            )
        ]

    shown = min(len(rows), MOST_ROWS)
    if not (lines := _whole(columns(shown), width)):
        shown = min(shown, _MOST_ROWS_IN_PARTS)
        lines = _in_parts(columns(shown), width)
    count = counted(shown, "row")
    remarks = [count if shown == len(rows) else f"The first {count}"]
    if not all(_is_exact(value, _EXACT_DECIMALS) for row in rows[:shown] for value in _flat(row)):
        remarks.append("rounded")
    advice = " --format csv gives everything exactly."
    last = ", ".join(remarks) + "." + ("" if remarks == [count] else advice)
    return "\n".join([*lines, "", *textwrap.wrap(last, width)])


def laid_out(columns: Sequence[Column], width: int) -> str:
    """One table, which is wider than asked only if wrapping its text is not enough."""
    narrowest = [
        each if each.is_code else replace(each, most_width=_NARROWEST_TEXT) for each in columns
    ]
    return "\n".join(_lines(_fitted(columns, width) or narrowest))


def _flat(row: Sequence[object]) -> Iterator[float]:
    for value in row:
        if isinstance(value, list):
            yield from _flat(value)
        elif isinstance(value, float) and math.isfinite(value):
            yield value


def _is_exact(value: float, decimals: int) -> bool:
    return math.isclose(round(value, decimals), value, rel_tol=1e-14)


def _number_format(values: Sequence[float]) -> str:
    """Cents for most figures, and three significant digits of the largest for small ones."""
    largest = max(map(abs, values), default=0.0)
    if largest >= 1e15 or 0 < largest < 10**-_EXACT_DECIMALS:
        return ".3g"
    for decimals in range(_EXACT_DECIMALS + 1):
        if all(_is_exact(value, decimals) for value in values):
            return f"z,.{decimals}f"
    return f"z,.{max(2, 2 - math.floor(math.log10(largest)))}f"


def _column(name: str, type: str, values: Sequence[object]) -> Column:
    form = _number_format(list(_flat(values)))

    def cell(value: object) -> str:
        if isinstance(value, float):
            return format(value, form)
        if isinstance(value, list):
            return f"[{', '.join(map(cell, value))}]"
        if type.startswith("timestamp") and value:
            return re.sub(r"( \d\d:\d\d):00(?!\.)", r"\1", str(value))
        return "NULL" if value is None else _printable(str(value))

    cells = list(map(cell, values))
    is_code = max(map(len, cells)) <= _LONGEST_CODE
    return Column(_printable(name), cells, bool(_NUMBER.fullmatch(type)), is_code=is_code)


def _printable(text: str) -> str:
    """Spell out line ends, and the control characters that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def _whole(columns: Sequence[Column], width: int) -> list[str] | None:
    """One table if it fits, with long text wrapped, or else turned on its side."""
    if fitted := _fitted(columns, width):
        return list(_lines(fitted))
    rows = len(columns[0].cells)
    if rows <= _MOST_ROWS_IN_PARTS and (fitted := _fitted(_on_its_side(columns), width)):
        return list(_lines(fitted))
    return None


def _in_parts(columns: Sequence[Column], width: int) -> list[str]:
    """Several tables, each of which repeats the labels. They go whichever way up is shorter."""
    same = [column for column in columns if len(set(column.cells)) == 1 < len(column.cells)]
    varying = [column for column in columns if column not in same]
    upright = []
    if same and varying:
        facts = ", ".join(f"{column.name}={column.cells[0]}" for column in same)
        upright = [*textwrap.wrap(f"In each row shown: {facts}", width), ""]
    upright += _parts(*_split(varying or columns, width), width)
    names, *rows = _on_its_side(columns)
    sideways = _parts([replace(names, most_width=width // 2)], rows, width)
    return min(upright, sideways or upright, key=len)


def _split(columns: Sequence[Column], width: int) -> tuple[Sequence[Column], Sequence[Column]]:
    """The first columns if they tell the rows apart, or else row numbers; and the other columns."""
    rows = len(columns[0].cells)
    for count in range(1, len(columns)):
        labels = columns[:count]
        if _width(labels) > width // 2:
            break
        if len(set(zip(*(column.cells for column in labels), strict=True))) == rows:
            return labels, columns[count:]
    return [Column("row", [str(row + 1) for row in range(rows)], is_right=True)], columns


def _parts(labels: Sequence[Column], others: Sequence[Column], width: int) -> list[str]:
    room = width - _width(labels) - len(_GAP)
    parts: list[list[Column]] = []
    for column in (replace(each, most_width=room) for each in others):
        if parts and _width([*parts[-1], column]) <= room:
            parts[-1].append(column)
        else:
            parts.append([column])
    return [line for part in parts for line in ("", *_lines([*labels, *part]))][1:]


def _on_its_side(columns: Sequence[Column]) -> list[Column]:
    turned = [Column("column", [column.name for column in columns], is_code=True)]
    for number, row in enumerate(zip(*(column.cells for column in columns), strict=True), 1):
        is_short = max(map(len, row)) <= _LONGEST_CODE
        turned.append(Column(f"row {number}", row, is_right=is_short, is_code=is_short))
    return turned


def _width(columns: Sequence[Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)


def _fitted(columns: Sequence[Column], width: int) -> list[Column] | None:
    """The columns, with the widest wrapped as far as is needed, or None if that is too far."""
    widths = [column.width for column in columns]
    room = width - len(_GAP) * (len(columns) - 1)
    for most in range(width, _NARROWEST_TEXT - 1, -1):
        limits = [width if column.is_code else most for column in columns]
        if sum(map(min, widths, limits)) <= room:
            fitted = [replace(c, most_width=n) for c, n in zip(columns, limits, strict=True)]
            return fitted if all(len(each.name) <= each.most_width for each in fitted) else None
    return None


def _lines(columns: Sequence[Column]) -> Iterator[str]:
    widths = [column.width for column in columns]
    table = [
        [column.name, "-" * size, *column.cells]
        for column, size in zip(columns, widths, strict=True)
    ]
    for row in zip(*table, strict=True):
        cells = [
            [cell] if len(cell) <= size else textwrap.wrap(cell, size, break_on_hyphens=False)
            for cell, size in zip(row, widths, strict=True)
        ]
        for line in zip_longest(*cells, fillvalue=""):
            yield _GAP.join(
                cell.rjust(size) if column.is_right else cell.ljust(size)
                for cell, size, column in zip(line, widths, columns, strict=True)
            ).rstrip()
