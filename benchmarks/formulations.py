"""Compare the three MIP formulations on HiGHS, as Habibian et al.'s Tables III and IV do.

Usage: python benchmarks/formulations.py [FILE.gdx]

The market is that of examples/four_nodes.py. Given a file of real intervals, it solves a smelter's
policy on the lossless network instead.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))

from four_nodes import SITE, scenario

from offerstack.case import split_cases
from offerstack.market.freezing import freeze_inputs
from offerstack.sources.vspd import read_gdx
from offerstack.strategy.method import Options, Scenario, relative_gap
from offerstack.strategy.mip import FORMULATIONS, optimise
from offerstack.strategy.mip.model import build_model
from offerstack.strategy.mip.planning import prepare
from offerstack.strategy.mip.search import search
from offerstack.strategy.parties import Consumer, Limits, Site

#: The paper sets no limit on tranches, and no sample here needs more than these.
LIMITS = Limits(bid_tranches=20, reserve_tranches=20)
#: The number of scenarios, and whether the stacks must be monotone.
TABLES = ((50, False), (10, True), (20, True))


def small_network(seconds: float) -> None:
    consumer = Consumer(sites=(SITE,), utility=10).participant(LIMITS)
    options = Options("lossless", "highs")
    print("scenarios,monotone,formulation,variables,binaries,seconds,objective,gap_percent")
    for count, is_monotone in TABLES:
        draws = np.random.default_rng(1).uniform(0, 25, (count, 2))
        prepared, _, _, start = prepare(consumer, [scenario(*d) for d in draws], options, "big-m")
        for formulation in FORMULATIONS:
            problem = replace(prepared, formulation=formulation, is_monotone=is_monotone)
            program = build_model(problem).program
            # HiGHS takes an SOS2 set as a binary for each segment.
            stretches = sum(len(weights) - 1 for weights in program.sos2)
            sizes = len(program.cost) + stretches, program.integer.sum() + stretches
            began = time.monotonic()
            result = search(problem, start, options, began + seconds)
            taken = time.monotonic() - began
            objective = result.answer.objective if result.answer else np.nan
            gap = 100 * relative_gap(objective, result.bound)
            figures = f"{taken:.1f}", f"{objective:.2f}", f"{gap:.2f}"
            print(count, is_monotone, formulation, *sizes, *figures, sep=",", flush=True)


def real_network(path: Path, seconds: float) -> None:
    site = Site(node="TWI2201", firm_load_mw=300, max_load_mw=600, max_reserve_mw=150)
    smelter = Consumer(sites=(site,), utility=400).participant()
    cases = split_cases(read_gdx(path).tables)
    scenarios = [
        Scenario(freeze_inputs(c, "lossless", "highs")) for c in cases[:: max(len(cases) // 8, 1)]
    ]
    print("scenarios,seconds,status,objective,gap_percent")
    for count in (1, 2, 8):
        began = time.monotonic()
        options = Options("lossless", "highs", seconds)
        plan = optimise(smelter, scenarios[:count], options, "strong-big-m")
        figures = f"{plan.objective:.2f}", f"{100 * plan.gap:.2f}"
        print(count, f"{time.monotonic() - began:.1f}", plan.status, *figures, sep=",", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        real_network(Path(sys.argv[1]), seconds=120)
    else:
        small_network(seconds=40)
