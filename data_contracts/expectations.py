"""Great Expectations suites from the contracts. Slow to import: load it only to validate.

Each expectation's `meta` has the `columns` that it reads and its `rule` in words.
"""

import sys
from collections.abc import Iterable, Iterator

from great_expectations.core import ExpectationSuite
from great_expectations.expectations import core as gxe
from great_expectations.expectations.expectation import Expectation

from offerstack.data_contracts.model import Column, Table

_LARGEST = sys.float_info.max


def value_suite(name: str, columns: Iterable[Column]) -> ExpectationSuite:
    """Rules on single values. They hold for a table if they hold for each distinct value."""
    expectations = [expectation for column in columns for expectation in _of_column(column)]
    return ExpectationSuite(f"{name}.values", expectations)


def key_suite(table: Table) -> ExpectationSuite:
    unique = gxe.ExpectCompoundColumnsToBeUnique(
        column_list=list(table.key),
        ignore_row_if="never",
        meta={"columns": list(table.key), "rule": "must be unique"},
    )
    return ExpectationSuite(f"{table.name}.key", [unique])


def _of_column(column: Column) -> Iterator[Expectation]:
    def meta(rule: str) -> dict[str, object]:
        return {"columns": [column.name], "rule": rule}

    if not column.nullable:
        yield gxe.ExpectColumnValuesToNotBeNull(column=column.name, meta=meta("must not be null"))
    if column.values:
        yield gxe.ExpectColumnValuesToBeInSet(
            column=column.name,
            value_set=list(column.values),
            meta=meta(f"must be one of {', '.join(column.values)}"),
        )
    if limits := _limits(column):
        yield gxe.ExpectColumnValuesToBeBetween(
            column=column.name,
            min_value=-_LARGEST if column.minimum is None else column.minimum,
            max_value=_LARGEST if column.maximum is None else column.maximum,
            meta=meta(f"must be {' and '.join(limits)}"),
        )


def _limits(column: Column) -> list[str]:
    finite = column.type == "DOUBLE" and None in (column.minimum, column.maximum)
    return [
        *(["finite"] if finite else []),
        *([] if column.minimum is None else [f"at least {column.minimum:.15g}"]),
        *([] if column.maximum is None else [f"at most {column.maximum:.15g}"]),
    ]
