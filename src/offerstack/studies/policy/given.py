"""The `[[given]]` tables: the user's own stacks, each in a CSV file."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl
from pydantic import Field, field_validator

from offerstack.common.errors import InputError
from offerstack.common.settings import SettingsModel
from offerstack.data_contracts.model import optional
from offerstack.data_contracts.studies import POLICY_KINDS, POLICY_TRANCHES
from offerstack.sources.case_table import read_table
from offerstack.sources.table_file import TableFile
from offerstack.strategy.axes import MUST_BUY_PRICE, Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.stack_frames import check_firm_load, check_stacks, stacks_from_frame
from offerstack.strategy.stacks import Stack, Stacks

_NEEDED = ("node", "product", "price", "quantity_mw")
#: The columns of an export, so that one reads back.
_FILE = replace(
    POLICY_TRANCHES,
    columns=tuple(c if c.name in _NEEDED else optional(c) for c in POLICY_TRANCHES.columns),
)
_LIMIT_KEYS = {"generation": "offer", "purchase": "bid", "reserve": "reserve"}


class Given(SettingsModel):
    name: str = Field(min_length=1)
    file: str = Field(min_length=1)

    @field_validator("name")
    @classmethod
    def _is_free(cls, name: str) -> str:
        if name in POLICY_KINDS or re.fullmatch(r"stochastic-n\d+-r\d+", name):
            raise ValueError(f"{name!r} is kept for the study's own policies; choose another")
        return name


def read_stacks(path: Path, participant: Participant) -> Stacks:
    """Stacks that the participant could submit and follow, or else `InputError`."""
    file, axes = _tidied(read_table(path, _FILE)), participant.axes
    _check_cells(file)
    seen = set()
    for row, tranche in enumerate(file.frame.iter_rows(named=True)):
        try:
            alone = stacks_from_frame(axes, file.frame[row])
        except InputError as error:
            cause = str(error).removeprefix("stacks: row 1: ")
            raise InputError(f"{path}, {file.place(row)}, column {cause}") from None
        for axis in (axis for axis, stack in zip(axes, alone, strict=True) if len(stack)):
            number = tranche.get("tranche")
            if fault := _price_fault(axis, tranche["price"]):
                raise InputError(f"{path}, {file.place(row)}, column price: {fault}")
            if number is not None and (axis, number) in seen:
                raise InputError(
                    f"{path}, {file.place(row)}, column tranche: its stack already has a "
                    f"tranche {number}"
                )
            seen.add((axis, number))
    stacks = stacks_from_frame(axes, file.frame)
    try:
        check_stacks(axes, stacks)
        check_firm_load(axes, stacks)
        for axis, stack in zip(axes, stacks, strict=True):
            _check_whole(axis, stack)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix('stacks: ')}") from None
    return stacks


def _tidied(file: TableFile) -> TableFile:
    """Ignore the letter case of the words that have a fixed meaning."""
    lower, upper = pl.col("^(product|side)$"), pl.col("^reserve_class$")
    frame = file.frame.with_columns(lower.str.to_lowercase(), upper.str.to_uppercase())
    return replace(file, frame=frame)


def _check_cells(file: TableFile) -> None:
    frame = file.frame
    if frame.is_empty():
        raise InputError(f"{file.path}: there are no tranches")
    for name in _NEEDED:
        file.refuse(frame[name].is_null(), name, "is not allowed here")
    for name in ("study", "policy_id"):
        if name in frame.columns:
            is_other = frame[name].ne_missing(frame[name][0])
            file.refuse(is_other, name, "starts another policy's stacks; a file holds one policy")


def _price_fault(axis: Axis, price: float) -> str | None:
    if abs(price - round(price, 2)) > 1e-9:
        return f"{price} is not in whole cents"
    if axis.sign < 0:
        return f"{price} is beyond {MUST_BUY_PRICE:.0f}" if abs(price) > MUST_BUY_PRICE else None
    if price > axis.highest_signed_price:
        return (
            f"{price} is above the cap of {axis.highest_signed_price:g}; see limits.max_offer_price"
        )
    return f"{price} is negative, which an offer cannot be" if price < 0 else None


def _check_whole(axis: Axis, stack: Stack) -> None:
    what = f"the {axis.reserve_class or 'energy'} stack at {axis.node}"
    if len(stack) > axis.max_tranches:
        raise InputError(
            f"{what} has {len(stack)} tranches, and limits.{_LIMIT_KEYS[axis.term]}_tranches "
            f"is {axis.max_tranches}"
        )
