"""A frequency-keeping market as users describe it, in a study file or a notebook."""

from collections.abc import Collection
from typing import Self

from pydantic import Field, model_validator

from offerstack.common.names import check_known, check_labels
from offerstack.common.settings import Megawatts, Price, SettingsModel, refuse_repeats
from offerstack.data_contracts.whatif import BASE
from offerstack.frequency.auction import Provider


class Bandwidth(SettingsModel):
    """The band that each island needs each way. Zero buys none."""

    NI: Megawatts = 50
    SI: Megawatts = 50


class Exposure(SettingsModel):
    """One keeper offers all its energy at `energy_price`, and raises its control minimum."""

    name: str = Field(min_length=1)
    keeper: str
    energy_price: Price | None = None
    extra_control_min_mw: Megawatts = 0


class FrequencyKeeping(SettingsModel):
    """Without providers, only the recorded keepers are studied."""

    bandwidth_mw: Bandwidth = Bandwidth()
    providers: tuple[Provider, ...] = ()
    exposures: tuple[Exposure, ...] = ()

    @model_validator(mode="after")
    def _has_no_repeats(self) -> Self:
        refuse_repeats((provider.name for provider in self.providers), "providers.name")
        offers = (offer for provider in self.providers for offer in provider.offers)
        refuse_repeats(offers, "providers.offers")
        return self

    def check(self, offers: Collection[str], recorded: Collection[str], key: str = "") -> None:
        """Refuse a name that is not among the market's offers or its recorded keepers."""
        check_labels([exposure.name for exposure in self.exposures], f"{key}exposures", BASE)
        for number, provider in enumerate(self.providers, 1):
            check_known(provider.offers, offers, f"{key}providers[{number}].offers", "offers")
        keepers = {*recorded, *(provider.name for provider in self.providers)}
        for number, exposure in enumerate(self.exposures, 1):
            check_known([exposure.keeper], keepers, f"{key}exposures[{number}].keeper", "keepers")
