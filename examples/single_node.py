"""A major consumer at one node, without reserve (VS.1) and with it (VS.2), as demand rises.

After Habibian et al., section III-A. The paper gives the range of demand but no offers, so the
other values are made up to show its findings.
"""

from collections.abc import Iterable

import polars as pl
from small_markets import add_generator, network

from offerstack.market.clearing import clear
from offerstack.solver.select import SolverName
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.mip import optimise
from offerstack.strategy.parties import Consumer, Site
from offerstack.strategy.placement import place
from offerstack.strategy.simulation import simulate

ENERGY = [(60, 10), (80, 30), (60, 65)]
RESERVE = [(15, 5), (20, 40), (40, 55)]
MAX_RESERVE_MW = {"VS.1": 0, "VS.2": 50}


def sweep(demands: Iterable[int] = range(65, 131), solver: SolverName = "auto") -> pl.DataFrame:
    """What the best stacks earn in the market at each level of inelastic demand."""
    rows = []
    for demand in demands:
        case = network({"A": demand}, {}, reserve_mw=60)
        case = add_generator(case, "A", ENERGY, RESERVE, joint_mw=205)
        # A site replaces the demand at its pricing node, so give it a new node on the same bus.
        case = case.extend(nodes=[{"node": "works"}], node_buses=[{"node": "works", "bus": "A"}])
        for version, reserve_mw in MAX_RESERVE_MW.items():
            site = Site(node="works", max_load_mw=80, max_reserve_mw=reserve_mw)
            consumer = Consumer(sites=(site,), utility=60).participant()
            plan = optimise(consumer, [Scenario(case)], Options(solver=solver), "strong-big-m")
            (row,) = simulate(case, consumer, plan.stacks).by_node(consumer).drop("node").to_dicts()
            reserve = clear(place(case, consumer, plan.stacks)).reserve_prices
            row["reserve_price"] = reserve.filter(island="NI", reserve_class="FIR")["price"].item()
            rows.append({"version": version, "demand_mw": demand, **row})
    return pl.DataFrame(rows).sort("version", "demand_mw")


if __name__ == "__main__":
    print(sweep().write_csv(float_precision=2), end="")
