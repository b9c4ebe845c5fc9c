"""Frequency-keeping studies: their settings, and the work that they do."""

from functools import partial
from typing import ClassVar

from offerstack.common.errors import InputError
from offerstack.common.names import SettingError
from offerstack.data_contracts.frequency import OUTCOMES, TABLES
from offerstack.frequency.auction import selections
from offerstack.frequency.design import FrequencyKeeping
from offerstack.frequency.keepers import keeper_names
from offerstack.frequency.schemes import compare
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.inputs import load_cases
from offerstack.studies.comparing import Clearings, stored_names, summarise
from offerstack.studies.half_hours import half_hours
from offerstack.studies.kind import StudySettings
from offerstack.studies.licence import require_licence
from offerstack.studies.tabular import IntervalStudy
from offerstack.studies.unread import require_read

_FIGURES = {
    "objective change $/h": "objective_change",
    "price change $/MWh": "mean_price_change",
    "fees $/h": "fee_per_hour",
    "constrained on $/h": "constrained_on_per_hour",
}


class FrequencyStudy(FrequencyKeeping, Clearings):
    """The table `[frequency_keeping]`."""


class FrequencySettings(StudySettings):
    KIND: ClassVar[str] = "frequency_keeping"
    TABLES: ClassVar[tuple[str, ...]] = ("frequency_keeping",)

    frequency_keeping: FrequencyStudy

    def prepare(self, store: Store, solver: SolverName | None) -> IntervalStudy:
        config, solver = self.frequency_keeping, solver or self.frequency_keeping.solver
        intervals = config.intervals.choose(half_hours(store), "frequency_keeping.intervals")
        require_read(store, intervals)
        require_licence(store, intervals, solver)
        recorded = keeper_names(stored_names(store, intervals, "constraints", "constraint_name"))
        if not recorded and not config.providers:
            raise SettingError(
                "frequency_keeping.providers: missing; these half hours have no FK_* constraints"
            )
        offers = stored_names(store, intervals, "offers", "offer")
        config.check(offers, recorded, "frequency_keeping.")
        try:
            for case in load_cases(store, intervals[:1]):
                selections(case, config.providers, config.bandwidth_mw.model_dump())
        except InputError as error:
            raise SettingError(f"frequency_keeping.{error}") from None
        return IntervalStudy(
            store,
            TABLES,
            intervals,
            (config.model_dump(include=set(FrequencyKeeping.model_fields)), solver),
            partial(compare, design=config, solver=solver, time_limit_s=config.time_limit_s),
            partial(summarise, store, self.name, OUTCOMES, _FIGURES),
        )
