"""What validation returns."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class Validation:
    """What validation found.

    `failures` has a row for each rule that an interval breaks, as in `meta.quarantine`.
    `outcomes` has a row for each suite and check, as in `meta.validations`.
    """

    failures: pl.DataFrame
    outcomes: pl.DataFrame


def outcomes(found: Mapping[str, Mapping[str, pl.DataFrame]]) -> pl.DataFrame:
    """A row of meta.validations for each suite or check. `found` has faults by kind and name."""
    return pl.DataFrame(
        [
            (kind, name, faults.is_empty(), faults.height, _example(faults))
            for kind, group in found.items()
            for name, faults in group.items()
        ],
        {"kind": str, "name": str, "passed": bool, "bad_rows": int, "example": str},
        orient="row",
    )


def _example(faults: pl.DataFrame) -> str | None:
    if faults.is_empty():
        return None
    first = faults.sort(pl.exclude("case_id")).row(0, named=True)
    return "{table_name}.{column_name} {rule}: {sample}".format(**first)
