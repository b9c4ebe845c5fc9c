"""What a run of a back-test did, what it shows, and what it lacks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from offerstack.case import Interval
from offerstack.common.wording import first_few
from offerstack.data_contracts.backtests import OUTCOMES, REFITS
from offerstack.data_contracts.clearing import PRICED
from offerstack.market.dispatch import UNPROVED
from offerstack.store import Store
from offerstack.store.studies import study_rows
from offerstack.studies.backtest.evidence import evidence_lines
from offerstack.studies.backtest.schedule import Refit
from offerstack.studies.backtest.trading import LEFT_OUT, NO_FORECAST_USED
from offerstack.studies.half_hours import span
from offerstack.studies.kind import Summary
from offerstack.studies.licence import licence_notes
from offerstack.studies.origins import generated_notes
from offerstack.studies.policy.summary import remarked
from offerstack.studies.policy.usable import left_out

_UNUSUAL = """
    SELECT case_id, interval_start, trading_date, trading_period, status, message
    FROM results.backtest_outcomes
    WHERE study = ? AND (status <> 'optimal' OR message IS NOT NULL)
    ORDER BY interval_start, policy_id
"""
_SOLVERS = "SELECT DISTINCT solver FROM results.backtest_outcomes WHERE study = ?"


@dataclass
class WorkCounts:
    """What this run made, not counting what it reused."""

    surfaces: int = 0
    refits: int = 0
    outcomes: int = 0


def summarise(
    store: Store,
    study: str,
    refits: Sequence[Refit],
    unusable: Mapping[Interval, str],
    counts: WorkCounts,
) -> Summary:
    """`unusable` gives the cause for each half hour that failed its check."""
    work = "nothing to solve; all is already done."
    if counts != WorkCounts():
        work = (
            f"{counts.surfaces:,} new surface(s), {counts.refits:,} new fit(s) and "
            f"{counts.outcomes:,} new outcome(s)."
        )
    lines = [f"Back-test {study}: {work}", *evidence_lines(store, study), _extent(refits)]
    fits, unusual = study_rows(store, REFITS, study), store.query(_UNUSUAL, [study])
    notes = [f"note: {sentence}" for sentence in _notes(refits, fits, unusual, unusable)]
    notes += licence_notes([*fits["solver"], *store.query(_SOLVERS, [study])["solver"]])
    notes += generated_notes(store, study, OUTCOMES)
    table = store.query("FROM results.backtest_summary WHERE study = ?", [study]).drop("study")
    return Summary("\n".join(lines), tuple(_errors(fits, unusual)), tuple(notes), _table=table)


def _extent(refits: Sequence[Refit]) -> str:
    traded = [draw.stored for refit in refits for draw in refit.trades]
    if not traded:
        return "The store has no test half hour yet."
    traded.sort(key=lambda each: each.interval.interval_start)
    count = len({refit.date for refit in refits if refit.trades})
    return f"Test: {len(traded):,} half hour(s), {span(traded)}, out of sample, {count:,} refit(s)."


def _notes(
    refits: Sequence[Refit],
    fits: pl.DataFrame,
    unusual: pl.DataFrame,
    unusable: Mapping[Interval, str],
) -> Iterator[str]:
    untraded = unusual.filter(status=LEFT_OUT).drop("status")
    causes = {Interval(*row[:-1]): row[-1] for row in untraded.rows()}
    yield from left_out(causes, "results.backtest_outcomes")
    for sentence in left_out({k: cause for k, cause in unusable.items() if k not in causes}):
        yield f"of the samples, {sentence}"
    for refit in (refit for refit in refits if refit.shortage and not refit.trades):
        yield f"{refit.group!r} has no stacks from {refit.date}: {refit.shortage}."
    if late := fits.filter(status="time_limit").height:
        yield f"{late:,} fit(s) stopped at solve.time_limit_s, so another run may differ."
    messages = unusual["message"].cast(pl.String)
    if count := messages.str.contains(NO_FORECAST_USED, literal=True).sum():
        yield f"in {count:,} outcome(s) {NO_FORECAST_USED}. Their messages say why."
    for sentence in remarked(messages, "backtest", "results.backtest_outcomes"):
        yield f"in {sentence}"
    if unproved := unusual.filter(status="feasible").height:
        yield f"in {unproved:,} simulation(s) {UNPROVED}."


def _errors(fits: pl.DataFrame, unusual: pl.DataFrame) -> Iterator[str]:
    failed = fits.filter(status="failed").sort("refit_date", maintain_order=True)
    for (id,), own in failed.group_by("policy_id", maintain_order=True):
        dates = first_few(own["refit_date"].unique(maintain_order=True).to_list())
        yield f"policy {id} failed at the refit(s) of {dates}: {own['message'][0]}"
    if count := unusual.filter(~pl.col("status").is_in([*PRICED, LEFT_OUT])).height:
        yield f"{count:,} outcome(s) have no figures (see results.backtest_outcomes)."
