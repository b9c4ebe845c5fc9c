"""The demand and wind of a half hour, and the errors in a forecast of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.market.grid import Grid
from offerstack.solver.program import Floats
from offerstack.strategy.generalising.curves import normal_scores
from offerstack.strategy.generalising.settings import Forecast

#: The correlation between the errors at any two wind farms.
_WIND_CORRELATION = 0.25
_IS_WIND = pl.col("is_intermittent") & pl.col("is_price_responsive")


@dataclass(frozen=True)
class Outlook:
    """The MW of demand at each node, and that the weather allows each wind or solar farm."""

    demand_mw: Mapping[str, float]
    wind_mw: Mapping[str, float]

    @classmethod
    def of(cls, case: Case) -> "Outlook":
        demand = dict.fromkeys(case["nodes"]["node"].to_list(), 0.0)
        demand |= dict(case["demand"].select("node", "demand_mw").rows())
        return cls(
            demand, dict(case["offers"].filter(_IS_WIND).select("offer", "potential_mw").rows())
        )


class Errors:
    """Errors for the nodes and farms of a published case.

    Each island's demand is out by one share at all its nodes. Each farm is out by a share of the MW
    that it offered, and stays between zero and those MW.
    """

    def __init__(self, case: Case, settings: Forecast) -> None:
        grid, self._settings = Grid.of(case), settings
        self._islands = dict(zip(grid.nodes.names, grid.node_island.tolist(), strict=True))
        farms = case["energy_tranches"].join(case["offers"].filter(_IS_WIND), "offer", "semi")
        self._sizes = dict(farms.group_by("offer").agg(pl.sum("quantity_mw")).sort("offer").rows())

    def draw(self, random: np.random.Generator) -> Floats:
        """Standard normal errors: each island's, the farms' common one, and each farm's."""
        return random.standard_normal(3 + len(self._sizes))

    def spread_evenly(self, random: np.random.Generator, count: int, outlook: Outlook) -> Floats:
        """Rows of such errors whose net MW are at equally likely values, in rising order.

        Prices follow demand less wind, and a few random errors would leave wide gaps in that.
        """
        errors = random.permuted(np.tile(normal_scores(count), (3 + len(self._sizes), 1)), axis=1).T
        effects = self._effects_mw(outlook)
        along = effects / (np.linalg.norm(effects) or 1.0)
        return np.asarray(errors + np.outer(normal_scores(count) - errors @ along, along))

    def added(self, outlook: Outlook, errors: Floats) -> Outlook:
        factors = [*(1 + self._settings.demand_error * errors[:2]).tolist(), 1.0]
        island = self._islands.get
        demand = {node: mw * factors[island(node, -1)] for node, mw in outlook.demand_mw.items()}
        mixed = np.sqrt(_WIND_CORRELATION) * errors[2] + np.sqrt(1 - _WIND_CORRELATION) * errors[3:]
        wind = dict(outlook.wind_mw)
        for (farm, size), error in zip(self._sizes.items(), mixed.tolist(), strict=True):
            if farm in wind:
                moved = wind[farm] + self._settings.wind_error * size * error
                wind[farm] = min(max(moved, 0.0), max(size, wind[farm]))
        return Outlook(demand, wind)

    def spread_mw(self, outlook: Outlook) -> float:
        """The standard deviation of the error in the whole country's demand less wind."""
        return float(np.linalg.norm(self._effects_mw(outlook)))

    def _effects_mw(self, outlook: Outlook) -> Floats:
        """What one standard deviation of each error adds to demand less wind."""
        island, sizes = self._islands.get, np.array(list(self._sizes.values()))
        demand = [
            sum(mw for node, mw in outlook.demand_mw.items() if island(node) == k) for k in (0, 1)
        ]
        common, own = (
            np.sqrt(_WIND_CORRELATION) * sizes.sum(),
            np.sqrt(1 - _WIND_CORRELATION) * sizes,
        )
        wind = -self._settings.wind_error * np.append(common, own)
        return np.append(self._settings.demand_error * np.array(demand), wind)
