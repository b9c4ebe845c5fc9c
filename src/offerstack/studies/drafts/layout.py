"""The columns of the Authority's offers and bids files, and what a stack in them can hold."""

import math
from collections.abc import Sequence
from datetime import UTC, date, datetime

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.spreadsheets import protected
from offerstack.data_contracts.published import DRAFT_ORDER
from offerstack.strategy.axes import MUST_BUY_PRICE, Axis
from offerstack.strategy.stacks import Stack

Row = dict[str, str | None]

_WHO = ("ParticipantCode", "PointOfConnection", "Unit")
_REVISION = ("UTCSubmissionDate", "UTCSubmissionTime", "SubmissionOrder", "IsLatestYesNo")
RAMP_UP, RAMP_DOWN = "MaximumRampUpMegawattsPerHour", "MaximumRampDownMegawattsPerHour"
PERCENT, OUTPUT = "PartiallyLoadedSpinningReservePercent", "MaximumOutputMegawatts"
_SIZE = ("Megawatts", "DollarsPerMegawattHour")
#: The columns that follow the trading date and period.
_COLUMNS = {
    "offers": (
        *_WHO,
        *("ProductType", "ProductClass", "ReserveType", "ProductDescription"),
        *_REVISION,
        *("Tranche", RAMP_UP, RAMP_DOWN, PERCENT, OUTPUT, "ForecastOfGenerationPotentialMegawatts"),
        *_SIZE,
    ),
    "bids": (*_WHO, *_REVISION, "DispatchableYesNo", "Tranche", *_SIZE),
}
_MOST_TRANCHES = {"generation": 5, "purchase": 10, "reserve": 3}
_CLASSES = {"FIR": "Fast", "SIR": "Sustained"}
_TYPES = {
    "PLSR": "partially loaded spinning",
    "TWDR": "tail water depressed",
    "IL": "interruptible load",
}


def describe(axis: Axis) -> str:
    kind = "bid" if axis.sign < 0 else "offer"
    return f"the {axis.reserve_class or 'energy'} {kind} at {axis.node}"


def tranche_rows(axis: Axis, stack: Stack, firm_price: float) -> list[Row]:
    """A stack's rows, or an `InputError` if the layout cannot hold it.

    An empty stack is one tranche of 0 MW. A bid that always clears is written at `firm_price`.
    """
    what, most = describe(axis), _MOST_TRANCHES[axis.term]
    if len(stack) > most:
        raise InputError(
            f"{what} has {len(stack)} tranches, and the market takes {most}. "
            "Run the study with fewer, under [limits]"
        )
    rows = []
    tranches = list(zip(stack.prices(axis), stack.widths, strict=True)) or [(0.0, 0.0)]
    for number, (price, mw) in enumerate(tranches, 1):
        place = f"tranche {number} of {what}"
        if price < 0:
            raise InputError(f"{place} has a negative price, {price:g}")
        if axis.sign < 0 and firm_price < price < MUST_BUY_PRICE:
            raise InputError(
                f"{place} is at ${price:,.2f}/MWh, above the ${firm_price:,.2f} of firm load; "
                "give a higher --firm-price"
            )
        written = min(price, firm_price) if axis.sign < 0 else price
        size = exact(mw, 3, f"the MW of {place}"), exact(written, 2, f"the price of {place}")
        rows.append(
            {**_product(axis), "Tranche": str(number), **dict(zip(_SIZE, size, strict=True))}
        )
    return rows


def exact(value: float, decimals: int, what: str) -> str:
    """A number as the files write it, or an `InputError` if that would change it."""
    if abs(round(value, decimals) - value) > 1e-7:
        raise InputError(f"{what} is {value:.10g}, and the file holds {decimals} decimals")
    return f"{value:.{decimals}f}"


def split_percent(percent: float, widths: Sequence[float]) -> list[float]:
    """Share a cap on total spinning reserve among tranches, in proportion to their MW.

    The market caps each tranche by its own percentage. Each is rounded down to the tenth that the
    files use, so their sum is never above `percent`.
    """
    total = sum(widths) or 1.0
    return [math.floor(round(10 * percent * mw / total, 9)) / 10 for mw in widths]


def _product(axis: Axis) -> Row:
    if axis.sign < 0:
        return {"DispatchableYesNo": "Y"}
    words = "Energy injection at a point of connection"
    if axis.reserve_class and axis.reserve_type:
        words = (
            f"{_CLASSES[axis.reserve_class]} instantaneous reserves; {_TYPES[axis.reserve_type]}"
        )
    return {
        "ProductType": axis.product.capitalize(),
        "ProductClass": "Offtake" if axis.reserve_type == "IL" else "Injection",
        "ReserveType": axis.reserve_class,
        "ProductDescription": words,
    }


def labelled(rows: list[Row], trader: str, connection: str, unit: str | None) -> list[Row]:
    return [row | dict(zip(_WHO, (trader, connection, unit), strict=True)) for row in rows]


def write(
    layout: str, sets: Sequence[list[Row]], half_hours: Sequence[tuple[date, int, int]]
) -> str:
    """CSV of a draft that is dated now. A half hour is a date, a period and its set of rows."""
    day, time = datetime.now(UTC).isoformat(timespec="milliseconds").split("+")[0].split("T")
    revision = dict(zip(_REVISION, (day, time, str(DRAFT_ORDER), "Y"), strict=True))
    columns = dict.fromkeys(_COLUMNS[layout], pl.String)
    numbered = [{**row, **revision, "set": k} for k, rows in enumerate(sets) for row in rows]
    tranches = pl.DataFrame(numbered, {**columns, "set": pl.Int64})
    tranches = tranches.with_columns(protected(tranches.select(_WHO)))
    times = pl.DataFrame(half_hours, ["TradingDate", "TradingPeriod", "set"], orient="row")
    return times.join(tranches, "set", maintain_order="left_right").drop("set").write_csv()
