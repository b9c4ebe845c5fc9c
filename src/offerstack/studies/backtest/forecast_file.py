"""A user's own forecast of demand and wind, read from a file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from offerstack.common.calendar import periods_in_day
from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.data_contracts.model import Column, Table, number, optional, text
from offerstack.sources.case_table import read_table
from offerstack.sources.table_file import TableFile

_KEY = ("trading_date", "trading_period", "node", "offer")
_LARGEST_MW = 1e5
_FILE = Table(
    "meta",
    "forecast",
    "The MW expected at a node, or of a wind or solar farm.",
    _KEY,
    (
        optional(Column("trading_date", "DATE", "Needed only to export several days.")),
        Column("trading_period", "INTEGER", "The half hour."),
        optional(text("node", "A node, for its demand.")),
        optional(text("offer", "A farm, for what the weather allows.")),
        number("mw", "MW", "The forecast."),
    ),
)


@dataclass(frozen=True)
class ForecastFile:
    """Every row has a date and a period, a node or an offer, and its MW."""

    file: TableFile

    @classmethod
    def read(cls, path: Path, days: Sequence[date]) -> "ForecastFile":
        """Read a forecast for these days, or raise `InputError` at its first fault."""
        if not path.is_file():
            raise InputError(f"--forecast: there is no file {path}")
        file = read_table(path, _FILE)
        given = file.frame.columns
        if not {"node", "offer"} & set(given):
            raise InputError(f"{path}: needs the column node, offer, or both")
        if file.frame.is_empty():
            raise InputError(f"{path}: there are no forecasts")
        if "trading_date" not in given and len(days) > 1:
            raise InputError(f"{path}: needs the column trading_date, to export several days")
        absent = {"trading_date": pl.lit(days[0])}
        absent |= dict.fromkeys(("node", "offer"), pl.lit(None, pl.String))
        frame = file.frame.with_columns(**{k: v for k, v in absent.items() if k not in given})
        file = replace(file, frame=frame)
        _check_cells(file, "node" if "node" in given else "offer")
        if not frame["trading_date"].is_in(list(days)).any():
            wanted = " to ".join(map(str, dict.fromkeys((days[0], days[-1]))))
            raise InputError(
                f"{path}: no row is for {wanted}; give --date {frame['trading_date'][0]}"
            )
        return cls(file)

    def at(self, day: date, period: int) -> tuple[dict[str, float], dict[str, float]]:
        """One half hour's demand by node, and wind by offer."""
        own = self.file.frame.filter(trading_date=day, trading_period=period)
        demand, wind = (dict(own.select(name, "mw").drop_nulls().rows()) for name in _KEY[2:])
        return demand, wind

    def require_known(self, column: str, known: Collection[str]) -> None:
        """Refuse the first node, or offer, that is not among these."""
        what = "a node" if column == "node" else "a wind or solar farm"
        names = self.file.frame[column].drop_nulls().unique(maintain_order=True)
        for name in (name for name in names if name not in known):
            cause = f"is not {what} in the store's recent days; {nearest(name, sorted(known))}"
            self.file.refuse(self.file.frame[column].eq_missing(name), column, cause)


def _check_cells(file: TableFile, first_name: str) -> None:
    frame = file.frame
    for name in ("trading_date", "trading_period", "mw"):
        file.refuse(frame[name].is_null(), name, "is not allowed here")
    has_node, has_offer = frame["node"].is_not_null(), frame["offer"].is_not_null()
    file.refuse(~has_node & ~has_offer, first_name, "leaves the row without a node or an offer")
    file.refuse(has_node & has_offer, "offer", "is in a row with a node; give one or the other")
    for day in frame["trading_date"].unique(maintain_order=True):
        last = periods_in_day(day)
        is_outside = (frame["trading_date"] == day) & ~frame["trading_period"].is_between(1, last)
        file.refuse(
            is_outside, "trading_period", f"is not a period of {day}, which has 1 to {last}"
        )
    file.refuse(~(frame["mw"].abs() <= _LARGEST_MW), "mw", "is not from -100000 to 100000")
    file.refuse(has_offer & (frame["mw"] < 0), "mw", "is negative, which a farm's MW cannot be")
    is_first = frame.select(pl.struct(_KEY).is_first_distinct()).to_series()
    file.refuse(~is_first, "trading_period", "repeats an earlier row's half hour and name")
