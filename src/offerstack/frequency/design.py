"""A frequency-keeping market as users describe it, in a study file or a notebook."""

from collections.abc import Collection
from typing import Self

from pydantic import Field, model_validator

from offerstack.common.names import check_known, check_labels
from offerstack.common.settings import Megawatts, Price, SettingsModel, refuse_repeats
from offerstack.data_contracts.whatif import BASE
from offerstack.frequency.auction import Provider


class Bandwidth(SettingsModel):
    """The MW by which each island's keepers must be able to move up and down. Zero buys none."""

    NI: Megawatts = 50
    SI: Megawatts = 50


class Exposure(SettingsModel):
    """A scenario in which one keeper exploits being constrained on.

    It offers all its energy at `energy_price`, and raises its control minimum by
    `extra_control_min_mw`.
    """

    name: str = Field(min_length=1)
    keeper: str
    energy_price: Price | None = None
    extra_control_min_mw: Megawatts = 0


class FrequencyKeeping(SettingsModel):
    """The design of a frequency-keeping auction, for `keep_frequency`.

    Args:
        bandwidth_mw: The band to buy in `NI` and in `SI`. Each is 50 MW by default.
        providers: The offers into the auction. Each has a `name`, the `offers` of its units,
            `control_min_mw`, `control_max_mw`, and `bands` of `quantity_mw` and `price` ($ for a
            trading period). Without providers, only the recorded keepers are studied.
        exposures: Scenarios in which a keeper changes its offer. Each has a `name` and a `keeper`,
            and may have `energy_price` ($/MWh) and `extra_control_min_mw`.

    >>> from offerstack import FrequencyKeeping
    >>> river = {
    ...     "name": "river",
    ...     "offers": ["RIVER_HYDRO"],
    ...     "control_min_mw": 200,
    ...     "control_max_mw": 900,
    ...     "bands": [{"quantity_mw": 50, "price": 300}],
    ... }
    >>> design = FrequencyKeeping(bandwidth_mw={"SI": 0}, providers=[river])
    >>> print(design.bandwidth_mw.NI, design.providers[0].bands[0].price)
    50 300.0
    """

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
