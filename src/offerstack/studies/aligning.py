"""Tables of text for a study's summary."""

from collections.abc import Iterator, Sequence


def aligned(cells: Sequence[Sequence[str]]) -> Iterator[str]:
    """Lines in which two columns of labels are set left, and the figures after them right."""
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        yield "  ".join(
            cell.ljust(width) if position < 2 else cell.rjust(width)
            for position, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
