"""Studies of reserve prices after overhang is removed: their settings and their work."""

from dataclasses import asdict
from functools import partial
from itertools import product
from typing import ClassVar

import polars as pl
from pydantic import Field

from offerstack.case import Case
from offerstack.common.errors import LicenceError, SolverError
from offerstack.common.frames import Tables, schema
from offerstack.common.settings import Megawatts, SettingsModel
from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.data_contracts.overhang_pricing import OVERHANG_PRICES, TABLES
from offerstack.data_contracts.studies import STUDY_INTERVALS
from offerstack.market.clearing import clear
from offerstack.market.freezing import without_chaining
from offerstack.overhang import problems, reprice, respond
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.studies import study_rows
from offerstack.studies.half_hours import HalfHourSet, half_hours
from offerstack.studies.kind import StudySettings, Summary
from offerstack.studies.licence import licence_notes, require_licence
from offerstack.studies.origins import generated_notes
from offerstack.studies.tabular import UNFINISHED, IntervalStudy
from offerstack.studies.unread import require_read

_HALF_CENT = 0.005


class OverhangPricing(SettingsModel):
    intervals: HalfHourSet = HalfHourSet()
    epsilons_mw: tuple[Megawatts, ...] = Field(default=(0.0,), min_length=1)


class OverhangPricingSettings(StudySettings):
    KIND: ClassVar[str] = "overhang_pricing"
    TABLES: ClassVar[tuple[str, ...]] = ("overhang_pricing",)

    overhang_pricing: OverhangPricing

    def prepare(self, store: Store, solver: SolverName | None) -> IntervalStudy:
        config = self.overhang_pricing
        intervals = config.intervals.choose(half_hours(store), "overhang_pricing.intervals")
        require_read(store, intervals)
        require_licence(store, intervals, solver or "auto")
        settings = (sorted(set(config.epsilons_mw)), solver or "auto")
        compute, summary = partial(_prices, *settings), partial(self._summary, store)
        return IntervalStudy(store, TABLES, intervals, settings, compute, summary)

    def _summary(self, store: Store) -> Summary:
        rows = study_rows(store, OVERHANG_PRICES, self.name)
        paying = rows.filter(pl.col("payments_per_hour") > _HALF_CENT)
        lines = [f"Study {self.name}: {paying.height:,} of {rows.height:,} problems need payments."]
        for column in ("least_payment_price", "integer_dual_price"):
            gaps = (paying[column] - paying["clearing_price"]).abs().drop_nulls()
            lines.append(
                f"{column} is the original in {(gaps < _HALF_CENT).sum():,} of {len(gaps):,}."
            )
        failed = rows.filter(pl.col("status").is_in(UNFINISHED)).height
        errors = [f"{failed:,} problem(s) did not solve (see results.overhang_prices)."]
        if infeasible := rows.filter(status="infeasible").height:
            lines.append(f"{infeasible:,} problem(s) have no response within their threshold.")
        notes = licence_notes(rows["solver"])
        notes += generated_notes(store, self.name, STUDY_INTERVALS)
        report, table = "\n".join(lines), rows.drop("study")
        return Summary(report, tuple(errors if failed else ()), tuple(notes), _table=table)


def _prices(epsilons: list[float], solver: SolverName, case: Case) -> Tables:
    clearing = clear(without_chaining(case), solver=solver)
    by_market, rows = problems(clearing), []
    status, cause = clearing.status, clearing.message
    if status == "infeasible":
        # In this table, infeasible means that no response meets the overhang threshold.
        status, cause = "failed", "the market is infeasible"
    for island, reserve_class, epsilon in product(ISLANDS, RESERVE_CLASSES, epsilons):
        row = {"island": island, "reserve_class": reserve_class, "epsilon_mw": epsilon}
        row |= {"status": status, "message": cause}
        if problem := by_market.get((island, reserve_class)):
            response = respond(problem, [epsilon], solver)[-1]
            row["status"], row["message"] = response.status, response.message
            row["solver"] = response.solver
            try:
                row |= asdict(reprice(problem, response)) if response.status == "optimal" else {}
            except LicenceError:
                raise
            except SolverError as error:
                row |= {"status": "failed", "message": str(error)}
        rows.append(row)
    return {OVERHANG_PRICES.name: pl.DataFrame(rows, schema(OVERHANG_PRICES.own_columns[1:]))}
