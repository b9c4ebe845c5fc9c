"""A consumer and its sites."""

from dataclasses import replace
from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from offerstack.common.settings import Megawatts, SettingsModel, Size, refuse_repeats
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.axes import Axis, Link
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties.terms import (
    Contract,
    Curve,
    Energy,
    Limits,
    ReserveClasses,
    classes_of,
    forwards_of,
    reserve_axes,
    series_of,
    steps_of,
)


class Site(SettingsModel):
    """A load in place of the one recorded at `node` or, if it `adds_load`, beside it.

    Load less reserve is at least firm load.
    """

    node: str
    max_load_mw: Size
    firm_load_mw: Megawatts = 0.0
    max_reserve_mw: Megawatts = 0.0
    utility: Curve | None = None
    adds_load: bool = False
    daily_energy_mwh: Energy | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.firm_load_mw > self.max_load_mw:
            raise ValueError(
                f"firm_load_mw: {self.firm_load_mw:g} is above max_load_mw; "
                f"the most it can be is {self.max_load_mw:g}"
            )
        return self


class Consumer(SettingsModel):
    """A buyer of energy, which may also sell interruptible load as reserve.

    It takes the keys of a study file's `[consumer]`. Each of `sites` has a `node`, and its
    `max_load_mw`, `firm_load_mw` and `max_reserve_mw`. `utility` is the value of load in $/MWh, at
    each site that gives none of its own. `contracts` are as a generator's, so a purchase has a
    negative `quantity_mw`.

    >>> import offerstack as o
    >>> site = {"node": "TWI2201", "firm_load_mw": 300, "max_load_mw": 600, "max_reserve_mw": 150}
    >>> smelter = o.Consumer(utility=130, sites=[site]).participant()
    >>> [(axis.product, axis.lower, axis.upper) for axis in smelter.axes]
    [('energy', 300.0, 600.0), ('reserve', 0, 150.0)]
    """

    sites: tuple[Site, ...] = Field(min_length=1)
    utility: Curve | None = None
    reserve_class: ReserveClasses = "FIR"
    contracts: tuple[Contract, ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        refuse_repeats((site.node for site in self.sites), "sites.node")
        refuse_repeats(classes_of(self.reserve_class), "reserve_class")
        for site in self.sites:
            prices = [price for _, price in self._utility(site)]
            if any(later > earlier for earlier, later in pairwise(prices)):
                raise ValueError(f"utility at {site.node}: prices must fall from step to step")
        return self

    def _utility(self, site: Site) -> list[tuple[float, float]]:
        curve = self.utility if site.utility is None else site.utility
        if curve is None:
            raise ValueError(f"utility: missing for the site at {site.node}")
        return steps_of(curve, site.max_load_mw, "utility")

    def participant(self, limits: Limits | None = None) -> Participant:
        """The consumer as `optimise` and `simulate` take it, with `limits` on its tranches."""
        limits = limits or Limits()
        return Participant(
            tuple(self._asset(site, limits) for site in self.sites), forwards_of(self.contracts)
        )

    def _asset(self, site: Site, limits: Limits) -> LoadAsset:
        node, firm, most = site.node, site.firm_load_mw, site.max_load_mw
        steps = tuple(self._utility(site))
        load = Axis(f"{node} load", node, "energy", -1, firm, most, limits.bid_tranches, steps)
        mw = min(site.max_reserve_mw, most - firm)
        reserves = reserve_axes(f"{node} reserve", node, mw, limits, self.reserve_class, "IL")
        links = tuple(Link(0, k + 1, -1, -firm) for k in range(len(reserves)))
        series = series_of(self.utility if site.utility is None else site.utility)
        asset = LoadAsset((load, *reserves), links, site.adds_load, series=series)
        return replace(asset, daily_energy_mwh=site.daily_energy_mwh)
