"""What a reader returns."""

from dataclasses import dataclass

import polars as pl

from offerstack.common.frames import Tables
from offerstack.common.showing import Details, Shown
from offerstack.common.tabulating import Frames, contents
from offerstack.common.wording import counted


@dataclass(frozen=True, repr=False)
class SourceData(Shown):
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "tables", Frames(self.tables))

    def _headline(self) -> str:
        parts = [self.format]
        if len(intervals := self.tables.get("intervals", pl.DataFrame())):
            days = intervals["trading_date"].drop_nulls().unique().sort().cast(pl.String).to_list()
            span = " to ".join(dict.fromkeys(days[:1] + days[-1:]))
            parts += [counted(len(intervals), "interval"), span]
        if self.unmodelled:
            parts.append(f"{counted(len(self.unmodelled), 'symbol')} not modelled")
        if self.faults is not None and len(self.faults):
            parts.append(counted(len(self.faults), "fault"))
        return ", ".join(filter(None, parts))

    def _details(self) -> Details:
        return {
            **contents(self.tables),
            "Not modelled": ", ".join(self.unmodelled),
            "Notes": " ".join(self.notes),
            "Faults": self.faults,
        }
