"""A generator's offers, and their effect on prices, against the same plants offering at cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.market.arrays import Columns, Index
from offerstack.market.clearing import Clearing, Engine
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.axes import Axis
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.participant import Participant
from offerstack.strategy.simulation import Outcome, simulate

#: Values for the columns of `data_contracts.conduct`.
Figures = dict[str, float | None]

#: Output this close above a step in cost, in MW, is still on the step below. A station's share of
#: a block's tranche is rounded to the kilowatt, and its share of a step is not.
_NOISE_MW = 1.1e-3
_UNSERVED = ("unserved", "bus_deficit")


@dataclass
class Conduct:
    """Measures any outcome in one frozen case, at the cost of two clearings in all.

    `engine` gives the engine for each of them. `at_cost` gives the price taker's outcome, if known.
    """

    case: Case
    participant: Participant
    engine: Callable[[], Engine]
    at_cost: Callable[[], Outcome] | None = None

    def rows(self, outcome: Outcome) -> list[dict[str, Any]]:
        """The rows of `outcome.by_node`, with the figures added to the first at each plant's node.

        Figures that need a clearing that failed are left out.
        """
        figures: dict[str, Figures] = {}
        if (clearing := outcome.clearing) is not None:
            for plant in self._plants:
                found = self._markups(plant, clearing) | self._effects(plant, clearing)
                figures[plant.axes[0].node] = found
        rows = outcome.by_node(self.participant).to_dicts()
        return [row | figures.pop(row["node"], {}) for row in rows]

    @cached_property
    def _plants(self) -> list[PlantAsset]:
        assets = self.participant.in_case(self.case).assets
        return [asset for asset in assets if isinstance(asset, PlantAsset)]

    @cached_property
    def _most_mw(self) -> dict[str, float]:
        return {
            plant.axes[0].name: min(plant.axes[0].upper, plant.available_mw(self.case))
            for plant in self._plants
        }

    def _markups(self, plant: PlantAsset, clearing: Clearing) -> Figures:
        axis = plant.axes[0]
        tranches = Columns(clearing._market.inputs.case["energy_tranches"])
        offer = tranches.where(tranches["offer"] == axis.name)
        order = np.argsort(offer["price"], kind="stable")
        prices, widths = offer["price"][order], offer["quantity_mw"][order]
        ends = np.minimum(widths.cumsum(), self._most_mw[axis.name])
        mw = float(ends.max(initial=0))
        excess = float(prices @ np.diff(ends, prepend=0)) - _variable_cost(axis, mw)
        return {
            "marginal_cost": _marginal_cost(axis, _generation(clearing, axis)),
            "offered_mw": mw,
            "offered_markup": round(excess / mw, 5) + 0.0 if mw else None,
        }

    def _effects(self, plant: PlantAsset, clearing: Clearing) -> Figures:
        if (at_cost := self._at_cost) is None:
            return {}
        axis = plant.axes[0]
        nodes = Columns(at_cost.node_prices)
        loads = nodes.where(nodes["load_mw"] > 0)
        return {
            "energy_at_cost_mw": _generation(at_cost, axis),
            "energy_price_at_cost": nodes["price"][nodes["node"] == axis.node].item(),
            "market_load_mw": float(loads["load_mw"].sum()),
            "market_price_at_cost": _mean_price(at_cost, loads),
            "market_price": _mean_price(clearing, loads),
            "pivotal_mw": self._pivotal_mw,
        }

    @cached_property
    def _at_cost(self) -> Clearing | None:
        if self.at_cost:
            return self.at_cost().clearing
        stacks = price_taker(self.participant.in_case(self.case))
        return simulate(self.case, self.participant, stacks, self.engine()).clearing

    @cached_property
    def _pivotal_mw(self) -> float | None:
        """How much more load goes unserved without its units' energy than with it at cost."""
        assert self._at_cost
        units = [plant.axes[0].name for plant in self._plants]
        units += [each.offer for each in self.participant.kept]
        is_own = pl.col("offer").is_in(units)
        is_spinning = pl.col("reserve_type") == "PLSR"
        without = self.engine().clear(
            self.case.replace(
                energy_tranches=self.case["energy_tranches"].filter(~is_own),
                reserve_tranches=self.case["reserve_tranches"].filter(~(is_own & is_spinning)),
            )
        )
        if not without.has_prices:
            return None
        return round(max(_unserved_mw(without) - _unserved_mw(self._at_cost), 0.0), 3)


def _generation(clearing: Clearing, axis: Axis) -> float:
    return clearing._cleared_mw("generation", axis.name, None)


def _marginal_cost(axis: Axis, mw: float) -> float:
    step = int(np.searchsorted(axis.kinks, mw - _NOISE_MW))
    return -axis.steps[step][1] + 0.0


def _variable_cost(axis: Axis, mw: float) -> float:
    """The cost of this output in $/h, without the running cost."""
    widths, rates = np.array(axis.steps).T
    return float(-rates @ np.diff(np.minimum(widths.cumsum(), mw), prepend=0))


def _mean_price(clearing: Clearing, loads: Columns) -> float | None:
    if not len(loads):
        return None
    nodes = Columns(clearing.node_prices)
    prices = nodes["price"][Index(nodes["node"]).find(loads["node"])]
    return round(float(np.average(prices, weights=loads["load_mw"])), 5)


def _unserved_mw(clearing: Clearing) -> float:
    """Load that is shed at a scarcity price, or left as a deficit at a bus."""
    blocks = clearing._market.program.variable_blocks
    return float(sum(clearing._x[each.indices].sum() for each in blocks if each.name in _UNSERVED))
