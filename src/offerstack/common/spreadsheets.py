"""Keep text as text when a CSV file is opened in a spreadsheet, by a leading apostrophe.

The patterns are read by Python, Polars and DuckDB alike.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl

_FULL_WIDTH_SIGNS = "\uff1d\uff0b\uff0d\uff20"
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"

#: Text that starts as a formula does, or with the apostrophe itself.
FORMULA = rf"^([\t\r\n]|\s*[-=+@#'{_FULL_WIDTH_SIGNS}])"
#: That, and text that would be taken for a number, a time, a date or a truth value.
NOT_PLAIN = (
    rf"(?i){FORMULA}|^[\s$(.]*\d[-+\d\s.,:/%)e]*([ap]m)?$|^(true|false)$"
    rf"|^{_MONTH}[-/ ]?\d[-\d/ ]*$|^\d+[-/ ]?{_MONTH}[-\d/ ]*$"
)


def protected(frame: "pl.DataFrame") -> "pl.DataFrame":
    """Put an apostrophe before any text that a spreadsheet would change or run as a formula."""
    import polars as pl

    texts = frame.select(pl.col(pl.String))
    return frame.with_columns(
        ("'" + text).zip_with(text.str.contains(NOT_PLAIN), text).alias(text.name) for text in texts
    )


def unprotected(text: "pl.Series") -> "pl.Series":
    """Remove the apostrophes that `protected` adds, and no others."""
    rest = text.str.strip_prefix("'")
    return rest.zip_with(rest.str.contains(NOT_PLAIN), text)
