"""Find the intervals that cannot be used, and say why."""

from typing import NamedTuple

import polars as pl

from offerstack.common.frames import Tables
from offerstack.data_contracts.model import INTERVAL_COLUMNS, INTERVAL_KEY
from offerstack.validation.checks import run_folders, stray_rows
from offerstack.validation.faults import RULE, no_faults, summarise
from offerstack.validation.outcomes import Validation, outcomes
from offerstack.validation.suites import run_suites

__all__ = ["CrossChecks", "Validation", "cross_check", "validate"]


class CrossChecks(NamedTuple):
    """The faults that each cross-table check and each warning found."""

    checks: dict[str, pl.DataFrame]
    warnings: dict[str, pl.DataFrame]


def cross_check(tables: Tables) -> CrossChecks:
    """The part of validation that a worker can do without loading Great Expectations."""
    checks, warnings = run_folders(tables, ("checks", "checks/warnings"))
    return CrossChecks({"stray_rows": stray_rows(tables), **checks}, warnings)


def validate(
    tables: Tables, known: pl.DataFrame | None = None, crossed: CrossChecks | None = None
) -> Validation:
    """Check the `market` tables of any number of intervals, alone and against each other.

    `known` holds faults that the file's reader has already found. Other faults in the same
    intervals are taken to follow from those, and are not reported. `crossed` is the result of
    `cross_check`, if that has been run.
    """
    suites = run_suites(tables)
    checks, warnings = crossed or cross_check(tables)
    faults = pl.concat([no_faults(), *suites.values(), *checks.values()])
    if known is not None:
        checks = {**checks, "ingredients": known}
        faults = pl.concat([known, faults.join(known, INTERVAL_KEY, "anti")])
    intervals = tables["intervals"].select(INTERVAL_COLUMNS).unique(INTERVAL_KEY, keep="first")
    failures = summarise(faults).join(intervals, on=INTERVAL_KEY, how="left", nulls_equal=True)
    return Validation(
        failures.sort("interval_start", "case_id", *RULE),
        outcomes({"suite": suites, "check": checks, "warning": warnings}),
    )
