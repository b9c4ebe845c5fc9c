"""What a reader returns."""

from dataclasses import dataclass

import polars as pl

from offerstack.common.frames import Tables


@dataclass(frozen=True)
class SourceData:
    """Tables in the contracts' shapes, not yet validated.

    `unmodelled` names whatever held data in the source and has no place in the tables. `faults`,
    in the shape that checks return, say what an interval lacked in the source.
    """

    format: str
    tables: Tables
    unmodelled: tuple[str, ...] = ()
    faults: pl.DataFrame | None = None
