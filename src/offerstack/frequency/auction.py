"""The frequency-keeping auction of each island, after Everett's "SPD Bolt Ons"."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Self

from pydantic import Field, model_validator

from offerstack.case import Case
from offerstack.common.calendar import PERIOD
from offerstack.common.errors import InputError
from offerstack.common.settings import Megawatts, SettingsModel, Size
from offerstack.frequency.keepers import Keeper, units_in_service
from offerstack.whatif.changes.change import Names

#: Keepers that together cover a bandwidth.
Selection = tuple[Keeper, ...]

_PERIODS_PER_HOUR = 3600 / PERIOD.total_seconds()
_ROUNDING_MW = 1e-9
#: Every selection is enumerated. A provider sells 0 to 5 bands, so n providers give 6^n.
_MAX_PROVIDERS = 6


class Band(SettingsModel):
    """A step of a provider's offer: `quantity_mw` of band, sold whole for `price` $ a half hour."""

    quantity_mw: Size
    price: float = Field(ge=0)


class Provider(SettingsModel):
    """An offer to keep frequency with some units, between two limits on their total output."""

    name: str = Field(min_length=1)
    offers: Names
    control_min_mw: Megawatts
    control_max_mw: Megawatts
    bands: tuple[Band, ...] = Field(min_length=1, max_length=5)

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        least = self.control_min_mw + 2 * self.bands[0].quantity_mw
        if self.control_max_mw < least:
            raise ValueError(f"control_max_mw: must be at least {least:g} to hold the first band")
        return self

    def options(self, island: str, bandwidth_mw: float, offered_mw: float) -> Iterator[Keeper]:
        """Yield the keeper that results from buying one band, two bands and so on.

        It stops when the bandwidth is covered, or when the provider's control range or offered
        energy is too small for the next band.
        """
        band = fee = 0.0
        for each in self.bands:
            band, fee = min(band + each.quantity_mw, bandwidth_mw), fee + each.price
            low, high = self.control_min_mw + band, self.control_max_mw - band
            if low > min(high, offered_mw) + _ROUNDING_MW:
                return
            yield Keeper(self.name, island, self.offers, low, high, band, fee * _PERIODS_PER_HOUR)
            if band == bandwidth_mw:
                return


def fee(selection: Selection) -> float:
    return sum(keeper.fee_per_hour or 0.0 for keeper in selection)


def selections(
    case: Case, providers: Sequence[Provider], bandwidth_mw: Mapping[str, float]
) -> dict[str, list[Selection]]:
    """For each island with a bandwidth, the ways to cover it with no band to spare.

    The cheapest is first. Ties go to fewer keepers, and then by name.
    """
    units = units_in_service(case)
    options: dict[str, list[list[Keeper]]] = {
        island: [] for island, mw in bandwidth_mw.items() if mw > 0
    }
    for provider in sorted(providers, key=lambda provider: provider.name):
        running = [units[offer] for offer in provider.offers if offer in units]
        islands = {island for island, _ in running}
        if len(islands) > 1:
            raise InputError(f"providers: {provider.name!r} has units in both islands")
        for island in islands & options.keys():
            offered = sum(mw for _, mw in running)
            options[island].append(list(provider.options(island, bandwidth_mw[island], offered)))
            if len(options[island]) > _MAX_PROVIDERS:
                raise InputError(f"providers: {island} has more than {_MAX_PROVIDERS}")
    return {
        island: sorted(
            _covers(offered, bandwidth_mw[island]),
            key=lambda chosen: (fee(chosen), len(chosen), [keeper.name for keeper in chosen]),
        )
        for island, offered in options.items()
    }


def _covers(options: list[list[Keeper]], bandwidth_mw: float) -> Iterator[Selection]:
    bands = [[0.0, *(keeper.band_mw or 0.0 for keeper in own)] for own in options]
    for counts in product(*(range(len(own)) for own in bands)):
        taken = [(provider, count) for provider, count in enumerate(counts) if count]
        spare = sum(bands[i][count] for i, count in taken) - bandwidth_mw + _ROUNDING_MW
        if spare >= 0 and all(bands[i][count] - bands[i][count - 1] > spare for i, count in taken):
            yield tuple(options[i][count - 1] for i, count in taken)
