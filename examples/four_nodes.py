"""A major consumer at A on a ring of four nodes, with uncertain demand at B and C.

After Habibian et al., section VI-A, with its offers, bids, joint capacities and demand. Its 96 MW
of reserve is more than those capacities can hold, so 30 MW is required here. The order of the ring,
the line capacities and the consumer are made up.
"""

import numpy as np
import polars as pl
from small_markets import add_consumer, add_generator, network

from offerstack.solver.select import SolverName
from offerstack.strategy.baselines import mean_scenario, price_taker
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.mip import optimise
from offerstack.strategy.parties import Consumer, Site
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stacks

LINES = {"AB": 20.0, "BC": 30.0, "CD": 30.0, "DA": 20.0}
SITE = Site(node="A", max_load_mw=35, firm_load_mw=5, max_reserve_mw=20)
CONSUMER = Consumer(sites=(SITE,), utility=10).participant()


def scenario(demand_b: float, demand_c: float) -> Scenario:
    case = network({"A": 0.0, "B": demand_b, "C": demand_c, "D": 0.0}, LINES, reserve_mw=30)
    case = add_generator(case, "B", [(20, 2), (20, 5), (20, 12)], [(21, 3), (12, 6.5), (10, 4)], 38)
    case = add_generator(
        case, "C", [(15, 1.5), (20, 4), (15, 7.5)], [(13, 2.5), (24, 4), (14, 9)], 60
    )
    case = add_consumer(case, "D", [(19, 16), (10, 5), (15, 3)], [(14, 1.3), (12, 5.7), (11, 6.7)])
    return Scenario(case)


def compare(train: int = 6, test: int = 20, solver: SolverName = "auto") -> pl.DataFrame:
    """Each policy's mean simulated profit in $/h, on its training scenarios and on fresh ones."""
    draws = np.random.default_rng(1).uniform(0, 25, (train + test, 2))
    scenarios = [scenario(*draw) for draw in draws]

    def best(sample: list[Scenario]) -> Stacks:
        return optimise(CONSUMER, sample, Options(solver=solver), "strong-big-m").stacks

    policies = {
        "clairvoyant": [best([each]) for each in scenarios],
        "stochastic": [best(scenarios[:train])] * len(scenarios),
        "expected_value": [best([mean_scenario(scenarios[:train], CONSUMER)])] * len(scenarios),
        "price_taker": [price_taker(CONSUMER)] * len(scenarios),
    }
    rows = []
    for name, stacks in policies.items():
        pairs = zip(scenarios, stacks, strict=True)
        profits = np.array([simulate(each.case, CONSUMER, own).profit for each, own in pairs])
        rows.append((name, profits[:train].mean(), profits[train:].mean()))
    return pl.DataFrame(rows, ["policy", "train_per_hour", "test_per_hour"], orient="row")


if __name__ == "__main__":
    print(compare().write_csv(float_precision=2), end="")
