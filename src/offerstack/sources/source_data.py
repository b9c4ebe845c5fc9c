"""What a reader returns."""

from dataclasses import dataclass

import polars as pl

from offerstack.common.frames import Tables
from offerstack.common.showing import Details, Shown
from offerstack.common.tabulating import Frames, contents
from offerstack.common.wording import counted


@dataclass(frozen=True, repr=False)
class SourceData(Shown):
    """The tables read from one input, and not yet validated.

    Attributes:
        format: The input's layout, such as `vspd-v5`.
        tables: Polars frames by the table's name in the data dictionary, ready for `split_cases`.
        unmodelled: Whatever held data in the input and has no place in the tables.
        faults: What any interval lacked in the input, as the rows of a validation check.
        notes: Anything else that a reader should know.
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
