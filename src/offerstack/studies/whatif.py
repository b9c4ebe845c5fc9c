"""What-if studies: their settings, and the work that they do."""

from functools import cache, partial
from typing import ClassVar

from pydantic import Field

from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.whatif import OUTCOMES, TABLES
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.studies.comparing import Clearings, stored_names, summarise
from offerstack.studies.half_hours import half_hours
from offerstack.studies.kind import StudySettings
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
            partial(summarise, store, self.name, OUTCOMES, _FIGURES),
        )
