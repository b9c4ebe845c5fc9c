"""Find the intervals that cannot be used, and say why."""

from dataclasses import dataclass

import polars as pl

from offerstack.data_contracts.model import INTERVAL_COLUMNS, INTERVAL_KEY
from offerstack.frames import Tables
from offerstack.validation.checks import run_checks, stray_rows
from offerstack.validation.faults import RULE, no_faults, summarise
from offerstack.validation.suites import run_suites

__all__ = ["Validation", "validate"]


@dataclass(frozen=True)
class Validation:
    """What validation found.

    `failures` has a row for each rule that an interval breaks, as in `meta.quarantine`.
    `outcomes` has a row for each suite and check, as in `meta.validations`.
    """

    failures: pl.DataFrame
    outcomes: pl.DataFrame


def validate(tables: Tables) -> Validation:
    """Check the `market` tables of any number of intervals, alone and against each other."""
    found = {
        "suite": run_suites(tables),
        "check": {"stray_rows": stray_rows(tables), **run_checks(tables, "checks")},
        "warning": run_checks(tables, "checks/warnings"),
    }
    outcomes = pl.DataFrame(
        [
            (kind, name, faults.is_empty(), faults.height, _example(faults))
            for kind, group in found.items()
            for name, faults in group.items()
        ],
        {"kind": str, "name": str, "passed": bool, "bad_rows": int, "example": str},
        orient="row",
    )
    faults = pl.concat([no_faults(), *found["suite"].values(), *found["check"].values()])
    intervals = tables["intervals"].select(INTERVAL_COLUMNS).unique(INTERVAL_KEY, keep="first")
    failures = summarise(faults).join(intervals, on=INTERVAL_KEY, how="left", nulls_equal=True)
    return Validation(failures.sort("interval_start", "case_id", *RULE), outcomes)


def _example(faults: pl.DataFrame) -> str | None:
    if faults.is_empty():
        return None
    first = faults.sort("interval_start", *RULE, "sample").row(0, named=True)
    return "{table_name}.{column_name} {rule}: {sample}".format(**first)
