"""The back-test of a battery or a daily total."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from offerstack.data_contracts import backtests
from offerstack.data_contracts.backtests import REFIT_SAMPLES, REFIT_TRANCHES, SUBMISSIONS
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.store.studies import Entry
from offerstack.strategy.generalising import Chosen
from offerstack.studies.backtest.schedule import Refit
from offerstack.studies.backtest.summary import WorkCounts, summarise
from offerstack.studies.coupled.fitting import Fitting
from offerstack.studies.coupled.study import CoupledStudy
from offerstack.studies.coupled.summary import with_days
from offerstack.studies.coupled.trading import TradedDay
from offerstack.studies.kind import Summary
from offerstack.studies.policy.scenarios import Draw

LEARNERS = ("stochastic", "price_taker")


@dataclass
class CoupledBacktest(CoupledStudy):
    """The sample of each of its `refits` is every training half hour."""

    OUTCOMES = backtests.OUTCOMES

    refits: Sequence[Refit]
    chosen: Chosen

    def summary(self) -> Summary:
        counts = WorkCounts(self.curves.built, self.new_fits, self.new_outcomes)
        found = summarise(self.store, self.name, self.refits, self.checks.causes, counts)
        found = with_days(found, self.store, self.name, self.coupling)
        return replace(found, notes=(*self.notes, *found.notes))

    def _training(self) -> Sequence[Draw]:
        return [draw for refit in self.refits for draw in refit.sample]

    def _sample(self, refit: Refit) -> list[Draw]:
        return [draw for draw in refit.sample if draw.stored.interval not in self.checks.causes]

    def _refits(self) -> Iterator[Fitting]:
        kinds = [kind for kind in self.kinds if kind in LEARNERS]
        for refit in self.refits:
            # A refit that is still to come is only for tomorrow's stacks.
            sizes, draws = self.sizes if refit.trades else [1.0], self._sample(refit)
            for size, kind in product(sizes, kinds if draws else ()):
                chosen = self.chosen
                hash = self._rule_hash(size, draws, kind, size, refit.key, chosen)
                yield Fitting(kind, size, self.sized[size], draws, hash, refit, chosen)

    def _tidy(self, entry: Entry) -> None:
        entry.remove_unlisted(SUBMISSIONS, self.OUTCOMES, ("policy_id", *INTERVAL_KEY))
        entry.clear(REFIT_TRANCHES)
        entry.clear(REFIT_SAMPLES)
        samples = (r.columns | draw.columns for r in self.refits for draw in self._sample(r))
        entry.add(REFIT_SAMPLES, samples)

    def _add_half_hours(self, entry: Entry, traded: Sequence[TradedDay]) -> None:
        outcomes, tranches = [], []
        for each in traded:
            assert each.day.refit
            labels = {name: each.row[name] for name in ("kind", "policy_id", "input_hash")}
            labels |= {**each.day.refit.columns, "trained_to": each.trained_to}
            for step in each.steps:
                outcomes.append({**step.figures, **labels, **step.draw.columns})
                tranches += [{**row, **labels, **step.draw.columns} for row in step.tranches]
        entry.add(self.OUTCOMES, outcomes)
        entry.add(SUBMISSIONS, tranches)
