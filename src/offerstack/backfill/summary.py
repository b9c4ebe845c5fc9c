"""What a backfill did, and what the store now holds for its intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from offerstack.backfill.plan import BackfillPlan
from offerstack.common.wording import counted
from offerstack.ingest import IngestSummary
from offerstack.sources.generated import GENERATED_NOTE, ORIGIN
from offerstack.sql import scripts
from offerstack.store import Store, rows
from offerstack.store.inputs import as_frame
from offerstack.store.staleness import stale_intervals


@dataclass(frozen=True)
class Committed:
    """How many of a batch's intervals were stored."""

    intervals: int
    licence_note: str | None = None


@dataclass(frozen=True)
class BackfillSummary:
    """What a backfill did. `str()` gives a few lines for the user.

    Counts are of intervals, except for those of models and the two counts of reserve problems.
    """

    ingested: IngestSummary | None
    already_done: int
    solved: int
    not_stored: int
    licence_notes: tuple[str, ...]
    failed_intervals: int
    feasible_intervals: int
    failed_models: int
    problems: int
    problems_with_overhang: int
    store_has_generated: bool
    store_has_other: bool
    #: Left unsolved or stale, because an older offerstack did not keep all of their input.
    to_reingest: int
    #: Stale anywhere in the store, after the run.
    stale_in_store: int
    with_unknown_inputs: int = 0
    co_optimised: int = 0
    #: Co-optimised answers, one for each interval and epsilon, that are only `feasible`.
    unproved_models: int = 0

    @property
    def is_complete(self) -> bool:
        set_aside = self.ingested and self.ingested.problems
        left = (self.failed_intervals, self.failed_models, self.not_stored, self.to_reingest)
        return not (set_aside or any(left))

    def __str__(self) -> str:
        return "\n".join([*self._work(), *self._failures(), *self._cautions()])

    def _work(self) -> Iterator[str]:
        if self.ingested:
            yield str(self.ingested)
        if self.solved or self.not_stored:
            yield f"Solved {counted(self.solved, 'interval')}; {self.already_done:,} already done."
        elif self.already_done:
            yield f"Nothing to solve: {counted(self.already_done, 'interval')} already done."
        elif not self.to_reingest:
            yield "Nothing to solve: these inputs and dates give no interval."
        if self.feasible_intervals:
            yield (
                f"{counted(self.feasible_intervals, 'interval')} feasible: priced, but not proved "
                "the cheapest. --prove searches on, until --time-limit."
            )
        if self.problems:
            share = self.problems_with_overhang / self.problems
            yield (
                f"Overhang in {self.problems_with_overhang:,} of "
                f"{counted(self.problems, 'reserve problem')} ({share:.1%})."
            )
        if self.co_optimised:
            done = counted(self.co_optimised, "interval")
            yield f"{done} co-optimised: see results.overhang_methods."
        if self.unproved_models:
            yield (
                f"{counted(self.unproved_models, 'co-optimised answer')} not proved the cheapest. "
                "--co-optimise --prove searches on, until --time-limit."
            )

    def _failures(self) -> Iterator[str]:
        for number, noun, what in (
            (self.failed_intervals, "interval", "failed to clear (see results.dispatch)"),
            (self.failed_models, "overhang model", "failed (see results.overhang)"),
            (self.not_stored, "interval", "changed during the run, or did not clear again"),
        ):
            if number:
                yield f"error: {counted(number, noun)} {what}. The next backfill tries again."
        if self.to_reingest:
            yield (
                f"error: {counted(self.to_reingest, 'interval')} not solved: an older offerstack "
                "left out data that the rules now need, so any stored results are stale. "
                "Give the files again; `offerstack status` has the dates."
            )

    def _cautions(self) -> Iterator[str]:
        if self.stale_in_store:
            yield (
                f"warning: the results of {counted(self.stale_in_store, 'interval')} in the store "
                "are stale; see `offerstack status`."
            )
        yield from self.licence_notes
        if self.with_unknown_inputs:
            yield (
                f"warning: the prices of {counted(self.with_unknown_inputs, 'interval')} leave out "
                "data that is not modelled, and may be wrong (see results.dispatch.message)."
            )
        if self.store_has_generated and self.store_has_other:
            yield (
                "warning: this store mixes generated intervals with others, and its summary views "
                "cover both. Keep real data in a store of its own with --db."
            )
        elif self.store_has_generated:
            yield GENERATED_NOTE


def summarise(
    store: Store, ingested: IngestSummary | None, plan: BackfillPlan, batches: Sequence[Committed]
) -> BackfillSummary:
    chosen = as_frame(plan.selected)
    with store.read() as connection, rows.registered(connection, "chosen", chosen):
        counts = connection.sql(scripts("backfill")["outcome"], params={"generated": ORIGIN}).pl()
        stale = stale_intervals(connection)
    solved = sum(batch.intervals for batch in batches)
    return BackfillSummary(
        ingested,
        already_done=plan.already_done,
        solved=solved,
        not_stored=plan.to_solve - solved,
        licence_notes=_licence_notes(batches) if batches else (),
        to_reingest=len(plan.to_reingest),
        stale_in_store=len(stale),
        **counts.row(0, named=True),
    )


def _licence_notes(batches: Sequence[Committed]) -> tuple[str, ...]:
    from offerstack.solver.select import distinct_notes  # An idle backfill loads no solver.

    return distinct_notes(each.licence_note for each in batches)
