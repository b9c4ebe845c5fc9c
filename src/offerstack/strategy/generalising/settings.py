"""The `[generalise]` table of a study file."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field

from offerstack.common.settings import SettingsModel


def _number_or_auto(least: float, most: float, can_be_off: bool = False) -> BeforeValidator:
    """One plain message, in place of one for each member of a union."""

    def check(value: object) -> object:
        if value == "auto" or (can_be_off and value is None):
            return value
        if can_be_off and value is False:
            return None
        if (
            isinstance(value, int | float)
            and not isinstance(value, bool)
            and least <= value <= most
        ):
            return float(value)
        words = '"auto" or false' if can_be_off else 'or "auto"'
        raise ValueError(f"must be a number from {least:g} to {most:g}, {words}")

    return BeforeValidator(check)


def _switched(value: object) -> object:
    return ({} if value else None) if isinstance(value, bool) else value


class Forecast(SettingsModel):
    """How wrong the forecasts are, as standard deviations, and how many half hours stand in.

    `demand_error` is a share of each island's demand, and `wind_error` of each farm's capacity.
    """

    demand_error: float = Field(default=0.01, ge=0, le=0.2)
    wind_error: float = Field(default=0.07, ge=0, le=1)
    half_hours: int = Field(default=3, ge=1, le=14)


class Generalise(SettingsModel):
    """Everything is off by default. A setting of `auto` is chosen by validation."""

    shift_mw: Annotated[float | Literal["auto"], _number_or_auto(0, 1000)] = 0.0
    price_spread: Annotated[float | Literal["auto"], _number_or_auto(0, 2)] = 0.0
    half_life_days: Annotated[float | Literal["auto"] | None, _number_or_auto(0.1, 3650, True)] = (
        None
    )
    forecast: Annotated[Forecast | None, BeforeValidator(_switched)] = None

    @classmethod
    def for_backtest(cls, given: Self | None) -> Self:
        """These settings, with whatever they do not set turned on."""
        on = cls(shift_mw="auto", price_spread="auto", half_life_days="auto", forecast=Forecast())
        if given is None:
            return on
        return on.model_copy(update={key: getattr(given, key) for key in given.model_fields_set})


@dataclass(frozen=True)
class Chosen:
    """The settings that a policy was fitted with. Without a half life, age does not matter."""

    shift_mw: float = 0.0
    price_spread: float = 0.0
    half_life_days: float | None = None

    @property
    def smooths(self) -> bool:
        return bool(self.shift_mw or self.price_spread)
