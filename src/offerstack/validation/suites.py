"""Run the contracts' expectations, and trace each failure back to its rows."""

import hashlib
import math
import os
import threading
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import TYPE_CHECKING

import polars as pl

from offerstack.common.errors import OfferstackError
from offerstack.common.frames import Tables
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import Column, Table
from offerstack.validation.faults import as_faults

if TYPE_CHECKING:
    from great_expectations.core import ExpectationSuite
    from great_expectations.core.batch_definition import BatchDefinition

# An expectation costs milliseconds however few the rows, and most columns hold the same values
# from one file to the next. So a column is not checked again on values that have passed.
_PASSED: set[tuple[Column, bytes]] = set()


def run_suites(
    tables: Tables, contracts: Mapping[str, Table] = CASE_TABLES
) -> dict[str, pl.DataFrame]:
    """The faults of each table that has rows."""
    batches = _batch_definition(threading.get_ident())
    return {
        name: pl.concat(_faults(batches, tables[name], table))
        for name, table in contracts.items()
        if tables[name].height
    }


@lru_cache(maxsize=1)
def _batch_definition(thread: int) -> "BatchDefinition[None]":
    """It holds the batch that is being checked, so threads do not share one."""
    os.environ.setdefault("GX_ANALYTICS_ENABLED", "false")
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("offerstack").add_dataframe_asset("table")
    return asset.add_batch_definition_whole_dataframe("rows")


def _faults(
    batches: "BatchDefinition[None]", frame: pl.DataFrame, table: Table
) -> Iterator[pl.DataFrame]:
    from offerstack.data_contracts.expectations import key_suite, value_suite

    # Other tables' interval columns are compared with those of `intervals` by `stray_rows`.
    is_compared = "case_id" in table.names and table.name != "intervals"
    columns = table.own_columns if is_compared else table.columns
    # pandas treats NaN as null, which a nullable column allows. As infinity it is refused.
    seen = frame.with_columns(pl.col(pl.Float64).fill_nan(math.inf))
    values_of = {column: seen[column.name].unique().sort() for column in columns}
    fingerprints = {column: _fingerprint(values) for column, values in values_of.items()}
    unseen = [column for column in columns if (column, fingerprints[column]) not in _PASSED]
    suspects = _possible_duplicates(seen.select(table.key))
    broken = list(_unexpected(batches, key_suite(table), suspects)) if suspects.height else []
    if unseen:
        distinct = _side_by_side([values_of[column] for column in unseen])
        broken += _unexpected(batches, value_suite(table.name, unseen), distinct)
    if not broken:
        _PASSED.update(fingerprints.items())
    yield as_faults(frame.clear(), table, table.key, "")  # Gives the shape if there is no fault.
    for rule, values in broken:
        bad = seen.with_row_index().join(values, values.columns, "semi", nulls_equal=True)
        yield as_faults(frame[bad["index"]], table, values.columns, rule)


def _possible_duplicates(keys: pl.DataFrame) -> pl.DataFrame:
    """The rows whose keys may be duplicates, which spares pandas from checking millions.

    Only keys with equal hashes can be duplicates.
    """
    return keys.filter(keys.hash_rows().is_duplicated())


def _side_by_side(columns: list[pl.Series]) -> pl.DataFrame:
    """The columns, each filled out to one length by repeating its first value."""
    height = max(map(len, columns))
    return pl.DataFrame([each.extend_constant(each[0], height - len(each)) for each in columns])


def _fingerprint(values: pl.Series) -> bytes:
    if values.dtype == pl.Float64:  # NaN has become infinity, so here it can only stand for null.
        return hashlib.sha256(values.to_numpy().tobytes()).digest()
    return hashlib.sha256(repr(values.to_list()).encode()).digest()


def _unexpected(
    batches: "BatchDefinition[None]", suite: "ExpectationSuite", rows: pl.DataFrame
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each rule that is broken, and the values that break it."""
    batch = batches.get_batch({"dataframe": rows.to_pandas()})
    if batch.validate(suite, result_format="BOOLEAN_ONLY").success:
        return
    for result in batch.validate(suite, result_format="COMPLETE").results:
        if result.success:
            continue
        assert result.expectation_config is not None
        meta = result.expectation_config.meta or {}
        positions = result.result.get("unexpected_index_list")
        if not positions or len(positions) != result.result["unexpected_count"]:
            raise OfferstackError(
                f"could not check that {suite.name} {meta['columns']} {meta['rule']}: "
                f"{result.exception_info}"
            )
        yield meta["rule"], rows[positions].select(meta["columns"])
