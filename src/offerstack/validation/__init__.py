"""Find the intervals that cannot be used, and say why."""

import polars as pl

from offerstack.common.frames import Tables
from offerstack.data_contracts.model import INTERVAL_COLUMNS, INTERVAL_KEY
from offerstack.validation.checks import run_checks, stray_rows
from offerstack.validation.faults import RULE, no_faults, summarise
from offerstack.validation.outcomes import Validation, outcomes
from offerstack.validation.suites import run_suites

__all__ = ["Validation", "validate"]


def validate(tables: Tables, known: pl.DataFrame | None = None) -> Validation:
    """Check the `market` tables of any number of intervals, alone and against each other.

    `known` holds faults that the file's reader has already found. Other faults in the same
    intervals are taken to follow from those, and are not reported.
    """
    suites = run_suites(tables)
    checks = {"stray_rows": stray_rows(tables), **run_checks(tables, "checks")}
    warnings = run_checks(tables, "checks/warnings")
    faults = pl.concat([no_faults(), *suites.values(), *checks.values()])
    if known is not None:
        checks["ingredients"] = known
        faults = pl.concat([known, faults.join(known, INTERVAL_KEY, "anti")])
    intervals = tables["intervals"].select(INTERVAL_COLUMNS).unique(INTERVAL_KEY, keep="first")
    failures = summarise(faults).join(intervals, on=INTERVAL_KEY, how="left", nulls_equal=True)
    return Validation(
        failures.sort("interval_start", "case_id", *RULE),
        outcomes({"suite": suites, "check": checks, "warning": warnings}),
    )
