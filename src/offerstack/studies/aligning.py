"""Tables of text for a study's summary."""

from collections.abc import Iterator, Sequence

#: The columns at which a summary's sentences are wrapped.
WIDTH = 100


def aligned(cells: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lines in which two columns of labels are set left, and the figures after them right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(
            cell.ljust(width) if position < 2 else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(line, widths, strict=True))
        )


def figure(value: object, form: str = "z,.0f") -> str:
    """A cell of a table: the value in this format, or a dash if there is none."""
    return "-" if value is None else format(value, form)
