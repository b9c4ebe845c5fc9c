"""What-if studies: their settings, and the work that they do."""

from dataclasses import replace
from functools import cache, partial
from typing import ClassVar

import polars as pl
from pydantic import Field

from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.whatif import BASE, NOTES, OUTCOMES, TABLES, TRADERS
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.studies import study_rows
from offerstack.studies.comparing import Clearings, stored_names, summarise
from offerstack.studies.half_hours import half_hours
from offerstack.studies.kind import StudySettings, Summary
from offerstack.studies.licence import require_licence
from offerstack.studies.tabular import IntervalStudy
from offerstack.studies.unread import require_read
from offerstack.whatif.comparison import check_variants, compare
from offerstack.whatif.variants import Variant

_FIGURES = {
    "objective change $/h": "objective_change",
    "price change $/MWh": "mean_price_change",
    "constrained on $/h": "constrained_on_per_hour",
    "losses MW": "loss_mw",
    "quadratic MW": "quadratic_loss_mw",
    "circulating MW": "circulating_mw",
}
_MOST_TRADERS = 6
#: The most notes that are printed for one change. The commonest come first.
_MOST_NOTES = 6


class WhatIf(Clearings):
    variants: tuple[Variant, ...] = Field(min_length=1)
    prove: bool = False


class WhatIfSettings(StudySettings):
    KIND: ClassVar[str] = "what_if"
    TABLES: ClassVar[tuple[str, ...]] = ("what_if",)

    what_if: WhatIf

    def prepare(self, store: Store, solver: SolverName | None) -> IntervalStudy:
        config, solver = self.what_if, solver or self.what_if.solver
        intervals = config.intervals.choose(half_hours(store), "what_if.intervals")
        require_read(store, intervals)
        require_licence(store, intervals, solver)

        @cache
        def known(table: str) -> set[str]:
            return stored_names(store, intervals, table, CASE_TABLES[table].key[-1])

        check_variants(config.variants, known, "what_if.")
        return IntervalStudy(
            store,
            TABLES,
            intervals,
            ([variant.model_dump() for variant in config.variants], solver, config.prove),
            partial(
                compare,
                variants=config.variants,
                solver=solver,
                time_limit_s=config.time_limit_s,
                prove=config.prove,
            ),
            partial(_summarise, store, self.name),
        )


def _summarise(store: Store, study: str) -> Summary:
    summary = summarise(store, study, OUTCOMES, _FIGURES)
    report = "\n".join([summary.report, *_revenue_lines(store, study)])
    notes = study_rows(store, NOTES, study)
    idle = notes.filter(kind="no_effect").n_unique(["case_id", "interval_start", "variant"])
    count = [f"note: in {idle:,} case(s) a change has no effect."] if idle else []
    total = study_rows(store, OUTCOMES, study).filter(variant=BASE).height
    lines = (*count, *summary.notes, *_note_lines(notes, total))
    return replace(summary, report=report, notes=lines)


def _revenue_lines(store: Store, study: str) -> list[str]:
    """A line for each variant with the traders whose revenue it changes most."""
    rows = study_rows(store, TRADERS, study).filter(pl.col("variant") != BASE)
    # A trader with no offer in a half hour has no row there, and counts as zero.
    half_hours = pl.struct("case_id", "interval_start").n_unique().over("variant")
    means = (
        rows.with_columns(change=pl.col("revenue_per_hour_change") / half_hours)
        .group_by("variant", "trader", maintain_order=True)
        .agg(pl.col("change").sum().round())
        .filter(pl.col("change") != 0)
    )
    lines = []
    for (variant,), own in means.group_by("variant", maintain_order=True):
        largest = own.sort(-pl.col("change").abs(), "trader").head(_MOST_TRADERS)
        changes = (f"{trader} {change:+,.0f}" for _, trader, change in largest.iter_rows())
        lines.append(f" {variant}: {', '.join(changes)}")
    heading = f"Largest mean changes in revenue, $/h (all are in {TRADERS.qualified}):"
    return [heading, *lines] if lines else []


def _note_lines(notes: pl.DataFrame, total: int) -> list[str]:
    """Each distinct note, with the number of half hours that have it, out of the `total`."""
    counts = notes.group_by("variant", "change", "note").len()
    ordered = counts.sort(
        "variant", "change", "len", "note", descending=[False, False, True, False]
    )
    lines = []
    for (variant, change), own in ordered.group_by("variant", "change", maintain_order=True):
        place = f"note: {variant}" if change == "variant" else f"note: {variant}, {change}"
        for note, count in own.head(_MOST_NOTES).select("note", "len").iter_rows():
            said = note.removesuffix(" in this interval")
            lines.append(f"{place}, in {count:,} of {total:,} half hour(s): {said}.")
        if (more := own.height - _MOST_NOTES) > 0:
            lines.append(f"{place}: {more:,} more in {NOTES.qualified}.")
    return lines
