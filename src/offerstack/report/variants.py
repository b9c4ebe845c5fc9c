"""What the parts of what-if and frequency-keeping studies share: both compare cleared markets."""

from collections.abc import Iterator

import polars as pl

from offerstack.common.wording import counted
from offerstack.data_contracts.clearing import PRICED
from offerstack.report.assumptions import Study
from offerstack.report.panels import Fact, Panel
from offerstack.report.queries import Reader
from offerstack.report.wording import days

#: The headings of the mean changes that both kinds show.
CHANGES = {
    "mean_price_change": "Change in price ($/MWh)",
    "load_payment_per_hour_change": "Change in what load pays ($/h)",
    "objective_change": "Change in total cost ($/h)",
    "constrained_on_per_hour": "Constrained on ($/h)",
}


class Outcomes:
    """A study's rows of a table of outcomes, and their `means` for each value of the `labels`."""

    def __init__(self, reader: Reader, study: Study, table: str, *labels: str) -> None:
        self._reader, self._labels = reader, labels
        self.rows = reader.query(f"FROM results.{table} WHERE study = $study", study=study.name)
        self.half_hours = (
            self.rows.n_unique(["case_id", "interval_start"]) if self.rows.height else 0
        )
        price = pl.col("mean_price_change")
        self.means = (
            self.rows.filter(pl.col("status").is_in(PRICED))
            .group_by(labels)
            .agg(pl.col(pl.Float64).mean(), cleared=pl.len(), low=price.min(), high=price.max())
            .sort(labels)
        )

    def scope(self) -> str:
        return (
            f"The figures are means over {counted(self.half_hours, 'half hour')}, {self._days()}, "
            "in which no one responds by changing an offer. Other days may differ."
        )

    def _days(self) -> str:
        return days(min(self.rows["trading_date"]), max(self.rows["trading_date"]))

    def facts(self) -> Iterator[Fact]:
        yield "Dates", f"{counted(self.half_hours, 'half hour')}, {self._days()}."
        yield "Price", "The mean of the energy prices at all nodes, weighted by load."
        yield (
            "Total cost",
            "Energy and reserve at offer prices, with penalties for shed load and broken limits, "
            "less the value of cleared bids.",
        )

    def warnings(self) -> Iterator[str]:
        failed = self.rows.filter(~pl.col("status").is_in([*PRICED, "no_keeper"]))
        for names, own in failed.sort(self._labels).group_by(self._labels, maintain_order=True):
            yield (
                f"{', '.join(names)}: {own.height:,} of {counted(self.half_hours, 'half hour')} "
                "did not clear, and are in no figure."
            )
        if broken := (self.rows["violation_cost_change"] > 1).sum():
            yield f"In {broken:,} case(s) load is shed or a limit is broken, at penalty prices."

    def statuses(self) -> Panel:
        counts = self.rows.group_by(*self._labels, "status").len("half_hours")
        counts = counts.pivot("status", index=self._labels, sort_columns=True).fill_null(0)
        note = "feasible half hours are physical, but not proved the cheapest, and count in full."
        table = self._reader.with_headings(counts.sort(self._labels))
        return Panel(
            "Half hours by status", [note] if "feasible" in counts.columns else [], table=table
        )
