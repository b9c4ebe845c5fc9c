"""Studies of interruptible-load contracts: their settings, and the work that they do."""

from functools import partial
from typing import ClassVar

import polars as pl

from offerstack.data_contracts.interruptible import SCHEMES, TABLES
from offerstack.interruptible import Contracts, tabulate
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.studies import study_rows
from offerstack.studies.kind import StudySettings, Summary
from offerstack.studies.tabular import SingleStudy


class InterruptibleSettings(StudySettings):
    KIND: ClassVar[str] = "interruptible"
    TABLES: ClassVar[tuple[str, ...]] = ("interruptible",)
    NEEDS_HISTORY: ClassVar[bool] = False

    interruptible: Contracts

    def prepare(self, store: Store, solver: SolverName | None) -> SingleStudy:
        compute = partial(tabulate, self.interruptible)
        return SingleStudy(TABLES, compute, partial(self._summary, store))

    def _summary(self, store: Store) -> Summary:
        schemes = study_rows(store, SCHEMES, self.name).filter(pl.col("planned_for").is_null())
        lines = [
            f"{row['scheme']}: {row['total_cost']:,.0f}, {row['discount_mw']:.1f} MW on discount"
            if row["status"] == "optimal"
            else f"{row['scheme']}: too little load to cover the largest fault"
            for row in schemes.iter_rows(named=True)
        ]
        return Summary(
            "\n".join([f"Study {self.name}: expected cost of covering all faults.", *lines]),
            _table=schemes.drop("study", "planned_for"),
        )
