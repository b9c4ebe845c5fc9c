"""Changes to the risks that reserve must cover, and to its sharing between the islands."""

from typing import Literal, Self

import polars as pl
from pydantic import model_validator

from offerstack.case import Case
from offerstack.common.settings import Megawatts
from offerstack.market.inputs import Inputs
from offerstack.whatif.changes.change import (
    Change,
    Factor,
    InForce,
    Island,
    ReserveClass,
    SignedMegawatts,
    among,
    matching,
    require_any,
    updated,
    values_of,
)

_RISK_KEY = ("island", "reserve_class", "risk", "event")
_RISK_SETTINGS = ("adjustment_factor", "free_reserve_mw", "min_risk_mw", "hvdc_offset_mw")
#: The settings that only some kinds of risk use.
_USED_BY = {
    "min_risk_mw": ("manual", "hvdc_secondary"),
    "hvdc_offset_mw": ("hvdc", "hvdc_secondary"),
}
_SHARING_SETTINGS = ("forward_band_mw", "reverse_band_mw", "has_round_power")


class RiskChange(Change):
    """Set the parameters of the risks of some islands, classes, kinds and events."""

    island: Island | None = None
    reserve_class: ReserveClass | None = None
    risk: Literal["generator", "hvdc", "manual", "hvdc_secondary", "link"] | None = None
    event: Literal["CE", "ECE"] | None = None
    adjustment_factor: Factor | None = None
    free_reserve_mw: SignedMegawatts | None = None
    min_risk_mw: Megawatts | None = None
    hvdc_offset_mw: Megawatts | None = None

    @model_validator(mode="after")
    def _is_a_change(self) -> Self:
        require_any(self, *_RISK_SETTINGS)
        for key in values_of(self, *_USED_BY):
            if self.risk not in (None, *_USED_BY[key]):
                raise ValueError(f"{key}: a {self.risk} risk has none")
        return self

    def apply(self, case: Case) -> Case:
        for key, value in values_of(self, *_RISK_SETTINGS).items():
            chosen = matching(self, *_RISK_KEY) & among("risk", _USED_BY.get(key))
            if key == "hvdc_offset_mw":
                # Nothing survives the loss of both poles, so the default is the loss of one.
                chosen &= pl.col("risk") == (self.risk or "hvdc")
                chosen &= pl.col("event") == (self.event or "CE")
            case = updated(case, "risks", chosen, **{key: value})
        return case

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        risks = inputs.case["risks"].filter(pl.col("adjustment_factor") > 0)
        return risks.rows_by_key(_RISK_KEY)


class SharingChange(Change):
    """Set how the islands share a class of reserve, or both classes."""

    reserve_class: ReserveClass | None = None
    forward_band_mw: Megawatts | None = None
    reverse_band_mw: Megawatts | None = None
    has_round_power: bool | None = None

    @model_validator(mode="after")
    def _is_a_change(self) -> Self:
        require_any(self, *_SHARING_SETTINGS)
        return self

    def apply(self, case: Case) -> Case:
        chosen = matching(self, "reserve_class")
        return updated(case, "reserve_sharing", chosen, **values_of(self, *_SHARING_SETTINGS))

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        return inputs.case["reserve_sharing"].rows_by_key("reserve_class")
