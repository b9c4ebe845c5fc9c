"""What a reader returns."""

from dataclasses import dataclass

import polars as pl

from offerstack.common.frames import Tables


@dataclass(frozen=True)
class SourceData:
    """The tables read from one input, in the contracts' shapes but not yet validated.

    `format` names the input's layout. `unmodelled` names whatever held data in the input and has no
    place in the tables. `faults` lists what any interval lacked in the input, with the same columns
    as the rows that a validation check returns. `notes` say what else the user should know.
    """

    format: str
    tables: Tables
    unmodelled: tuple[str, ...] = ()
    faults: pl.DataFrame | None = None
    notes: tuple[str, ...] = ()
