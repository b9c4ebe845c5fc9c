"""A generator with a plant at each end of a line of 0, 50 and unlimited MW.

After Downward et al., section 4.3 (OMEN). The paper gives the line but no other data, so the rest
is made up as it describes: the plant at A costs a little more, and prices rise faster at B.
"""

import polars as pl
from small_markets import add_generator, network

from offerstack.solver.select import SolverName
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.mip import optimise
from offerstack.strategy.parties import Generator, Plant
from offerstack.strategy.simulation import simulate

#: More than all the demand, so it never binds.
UNLIMITED_MW = 1000.0
DEMANDS = [(200.0, 140.0), (205.0, 145.0), (210.0, 150.0)]
RIVAL_A = [(30, 10 * step) for step in range(1, 11)]
RIVAL_B = [(20, 30 * step) for step in range(1, 11)]
FIRM = Generator(
    plants=(
        Plant(offer="plant A", node="A", capacity_mw=100, marginal_cost=12),
        Plant(offer="plant B", node="B", capacity_mw=100, marginal_cost=10),
    )
).participant()


def scenario(demand_a: float, demand_b: float, line_mw: float) -> Scenario:
    case = network({"A": demand_a, "B": demand_b}, {"AB": line_mw})
    return Scenario(add_generator(add_generator(case, "A", RIVAL_A), "B", RIVAL_B))


def dispatch(line_mw: float, solver: SolverName = "auto") -> pl.DataFrame:
    """Output and price at each node, in each scenario, under the best pair of stacks."""
    scenarios = [scenario(*demand, line_mw) for demand in DEMANDS]
    plan = optimise(FIRM, scenarios, Options(solver=solver), "sos2")
    outcomes = [simulate(each.case, FIRM, plan.stacks) for each in scenarios]
    return pl.DataFrame(
        [(line_mw, n, *o.quantities, *o.prices, o.profit) for n, o in enumerate(outcomes, start=1)],
        ["line_mw", "scenario", "a_mw", "b_mw", "a_price", "b_price", "profit_per_hour"],
        orient="row",
    )


if __name__ == "__main__":
    table = pl.concat(dispatch(line_mw) for line_mw in (0.0, 50.0, UNLIMITED_MW))
    print(table.write_csv(float_precision=2), end="")
