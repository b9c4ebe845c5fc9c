"""One of vSPD's CSV reports."""

from pathlib import Path

import polars as pl

from offerstack.common.errors import InputError
from offerstack.data_contracts.model import TIME_ZONE
from offerstack.sources.csv_text import find_header, read_cells

#: On the day that clocks go back, 02:00 comes round again as period 7.
_FIRST_REPEATED_PERIOD = 7


def _plain(header: str) -> str:
    """A header without its unit, spaces or capitals, which vary between versions."""
    return "".join(header.partition("(")[0].lower().split())


class Report:
    """One CSV file. Every error names its line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        header = find_header(path, lambda name: _plain(name) == "datetime")
        self._cells, self._lines = read_cells(path, header)
        self._headers = {_plain(name): name for name in self._cells.columns}

    def __len__(self) -> int:
        return self._cells.height

    def has(self, column: str) -> bool:
        return _plain(column) in self._headers

    def _refuse(self, is_bad: pl.Series, column: str, problem: str) -> None:
        if is_bad.any():
            row = is_bad.arg_true()[0]
            cell = self._cells[self._headers[_plain(column)]][row]
            raise InputError(f"{self.path}, line {self._lines[row]}: {column} {cell!r} {problem}")

    def text(self, column: str) -> pl.Series:
        if not self.has(column):
            raise InputError(f"{self.path}: no column {column!r}; is it as vSPD wrote it?")
        cells = self._cells[self._headers[_plain(column)]].str.strip_chars()
        self._refuse(cells == "", column, "is empty")
        return cells

    def numbers(self, column: str) -> pl.Series:
        values = self.text(column).str.replace("(?i)^eps$", "0").cast(pl.Float64, strict=False)
        self._refuse(~values.is_finite().fill_null(False), column, "is not a number")
        return values

    def periods(self, column: str) -> pl.Series:
        periods = self.text(column).str.extract(r"(?i)^(?:TP)?(\d{1,2})$").cast(pl.Int32)
        self._refuse(periods.is_null(), column, "is not a trading period like TP25")
        return periods.alias("trading_period")

    def intervals(self) -> pl.DataFrame:
        """The case ID and start time of each row.

        When clocks go back, the period tells the two 02:00 hours apart. Files with no period column
        write the second as `02;00`.
        """
        labels = self.text("DateTime")
        if labels.is_empty():
            raise InputError(f"{self.path}: a header and no rows; did vSPD finish?")
        is_repeat = labels.str.contains(";")
        if self.has("Period"):
            is_repeat = self.periods("Period") >= _FIRST_REPEATED_PERIOD
        clock = labels.str.replace(";", ":").str.extract(r"^(.*-\d{4} +\d+:\d\d)(?::00)?$")
        local = pl.lit(clock).str.to_datetime("%d-%b-%Y %H:%M", time_unit="us", strict=False)
        which = pl.when(is_repeat).then(pl.lit("latest")).otherwise(pl.lit("earliest"))
        start = local.dt.replace_time_zone(TIME_ZONE, ambiguous=which, non_existent="null")
        starts = pl.select(start).to_series()
        self._refuse(starts.is_null(), "DateTime", "is not a time like 26-FEB-2025 12:00")
        if not self.has("CaseID"):
            return starts.to_frame("interval_start").select(
                pl.lit(None, pl.String).alias("case_id"), "interval_start"
            )
        cases = self.text("CaseID")
        self._refuse(cases.str.contains(r"^\d\.\d+[Ee]"), "CaseID", "was rounded by a spreadsheet")
        return pl.DataFrame({"case_id": cases, "interval_start": starts})

    def figures(
        self, keys: pl.DataFrame, kind: str, column: str, name: str = "", reserve_class: str = ""
    ) -> pl.DataFrame:
        """A column of values, named by another column and any reserve class."""
        names = pl.lit(self.text(name) if name else "system")
        frame = keys.with_columns(
            kind=pl.lit(kind),
            name=pl.format(f"{{}} {reserve_class}", names) if reserve_class else names,
            theirs=self.numbers(column),
        )
        is_first = frame.drop("theirs").to_struct().is_first_distinct()
        self._refuse(~is_first, name or "DateTime", "repeats an earlier row")
        return frame

    def require_within(self, intervals: pl.DataFrame, summary: Path) -> None:
        on = ["case_id", "interval_start"]
        both = self.intervals().join(intervals, on, "left", nulls_equal=True, maintain_order="left")
        problem = f"has no row in {summary.name} for this case"
        self._refuse(both["is_solved"].is_null(), "DateTime", problem)
