"""Settings and summaries shared by what-if and frequency-keeping studies."""

from collections.abc import Sequence

import polars as pl
from pydantic import Field

from offerstack.common.settings import SettingsModel
from offerstack.data_contracts.clearing import PRICED
from offerstack.data_contracts.model import Table
from offerstack.data_contracts.studies import STUDY_INTERVALS
from offerstack.solver.select import SolverName
from offerstack.store import Store, rows
from offerstack.store.inputs import StoredInterval, as_frame
from offerstack.store.studies import study_rows
from offerstack.studies.half_hours import HalfHourSet
from offerstack.studies.kind import Summary
from offerstack.studies.licence import licence_notes
from offerstack.studies.origins import generated_notes

#: Statuses that are results of a study. Any other is reported as an error.
_FINDINGS = (*PRICED, "no_keeper", "infeasible")


class Clearings(SettingsModel):
    """The half hours to clear, the solver, and the time limit of each solve."""

    intervals: HalfHourSet = HalfHourSet()
    solver: SolverName = "auto"
    time_limit_s: float = Field(default=60, gt=0)


def stored_names(
    store: Store, intervals: Sequence[StoredInterval], table: str, column: str
) -> set[str]:
    """The values that a column of a market table has in any of these intervals."""
    with store.read() as connection, rows.registered(connection, "chosen", as_frame(intervals)):
        found = connection.sql(
            f'SELECT DISTINCT "{column}" FROM market.{table} '
            "SEMI JOIN chosen USING (case_id, interval_start)"
        ).fetchall()
    return {name for (name,) in found}


def summarise(store: Store, study: str, outcomes: Table, figures: dict[str, str]) -> Summary:
    """Summarise each variant or scheme by its mean figures, and report what did not solve.

    `figures` maps each heading of the printed table to a column of `outcomes`.
    """
    found = study_rows(store, outcomes, study)
    labels = outcomes.key[len(STUDY_INTERVALS.key) :]
    means = found.group_by(labels, maintain_order=True).agg(
        cleared=pl.format("{} of {}", pl.col("status").is_in(PRICED).sum(), pl.len()),
        **{heading: pl.col(name).mean().round(2) + 0.0 for heading, name in figures.items()},
    )
    with pl.Config(
        tbl_formatting="NOTHING",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        tbl_cell_numeric_alignment="RIGHT",
        tbl_rows=-1,
        tbl_cols=-1,
        tbl_width_chars=-1,
        float_precision=2,
        thousands_separator=",",
    ):
        report = f"Study {study}: means over the half hours that cleared.\n{means}"
    errors, notes = [], []
    for status, count in found.group_by("status").len().sort("status").iter_rows():
        line = f"{count:,} case(s) ended as {status} (see {outcomes.qualified})."
        if status not in _FINDINGS:
            errors.append(line)
        elif status == "feasible":
            notes.append(f"note: {count:,} case(s) are physical, but not proved the cheapest.")
        elif status != "optimal":
            notes.append(f"note: {line}")
    if broken := (found["violation_cost_change"] > 1).sum():
        notes.append(f"note: {broken:,} case(s) shed load or break a limit; see violation_cost.")
    notes += licence_notes(found["solver"])
    notes += generated_notes(store, study, STUDY_INTERVALS)
    table = found.group_by(labels, maintain_order=True).agg(
        pl.len().alias("half_hours"),
        pl.col("status").is_in(PRICED).sum().alias("cleared"),
        pl.col(pl.Float64).mean(),
    )
    return Summary(report, tuple(errors), tuple(notes), _table=table)
