"""The data that the market program is written from."""

from functools import cached_property
from typing import Any, Literal

import numpy as np

from offerstack.case import Case
from offerstack.market.arrays import Columns
from offerstack.market.grid import Grid
from offerstack.market.units import Bids, Offers
from offerstack.solver.program import Floats, Ints

#: `full` is SPD's market. `lossless` has no losses, risks or reserve sharing.
Physics = Literal["full", "lossless"]


class Inputs:
    """A case's rules, and arrays of the grid, offers and bids that take part in its clearing."""

    def __init__(self, case: Case, physics: Physics) -> None:
        self.case = case
        self.is_full = physics == "full"
        self.rules: dict[str, Any] = case.row("rules")
        self.hours: float = case.row("intervals")["duration_minutes"] / 60
        self.grid = Grid.of(case)
        self.offers = Offers(case, self.grid)
        self.bids = Bids(case, self.grid)
        self.constraints = Columns(case["constraints"])
        self.constraint_terms = Columns(case["constraint_terms"])
        self.risk_groups = Columns(case["risk_groups"])

    @cached_property
    def demand(self) -> tuple[Columns, Ints]:
        """The table `demand`, and each node's row in it or -1."""
        data = Columns(self.case["demand"])
        rows = np.full(len(self.grid.nodes) + 1, -1)
        rows[self.grid.nodes.find(data["node"])] = np.arange(len(data))
        return data, rows[:-1]

    def most_rise_mw(self) -> Floats:
        """How far each offer's generation may rise in the interval."""
        rise = self.offers.data.limit("ramp_up_mw_per_hour") * self.hours
        if (cap := self.rules["intermittent_rise_mw"]) is None:
            return rise
        return np.where(self.offers.follows_weather, np.minimum(rise, cap), rise)
