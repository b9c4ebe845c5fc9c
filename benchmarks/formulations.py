"""Compare the three MIP formulations on HiGHS, as Habibian et al.'s Tables III and IV do.

Usage: python benchmarks/formulations.py [SECONDS]

The market is that of examples/four_nodes.py. SECONDS (60) limits each solve.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))

from four_nodes import SITE, scenario

from offerstack.strategy.method import Options, relative_gap
from offerstack.strategy.mip import FORMULATIONS
from offerstack.strategy.mip.model import build_model
from offerstack.strategy.mip.planning import prepare
from offerstack.strategy.mip.search import search
from offerstack.strategy.parties import Consumer, Limits

#: The paper sets no limit on tranches, and no sample here needs more than these.
LIMITS = Limits(bid_tranches=20, reserve_tranches=20)
#: The number of scenarios, and whether the stacks must be monotone.
TABLES = ((50, False), (10, True), (20, True))


def main(seconds: float) -> None:
    consumer = Consumer(sites=(SITE,), utility=10).participant(LIMITS)
    options = Options("lossless", "highs")
    print("scenarios,monotone,formulation,variables,binaries,seconds,objective,gap_percent")
    for count, is_monotone in TABLES:
        draws = np.random.default_rng(1).uniform(0, 25, (count, 2))
        prepared, _, _, start = prepare(consumer, [scenario(*d) for d in draws], options, "big-m")
        for formulation in FORMULATIONS:
            problem = replace(prepared, formulation=formulation, is_monotone=is_monotone)
            program = build_model(problem).program
            # HiGHS takes an SOS2 set as a binary for each stretch.
            stretches = sum(len(weights) - 1 for weights in program.sos2)
            sizes = len(program.cost) + stretches, program.integer.sum() + stretches
            began = time.monotonic()
            result = search(problem, start, options, began + seconds)
            taken = time.monotonic() - began
            objective = result.answer.objective if result.answer else np.nan
            gap = 100 * relative_gap(objective, result.bound)
            figures = f"{taken:.1f}", f"{objective:.2f}", f"{gap:.2f}"
            print(count, is_monotone, formulation, *sizes, *figures, sep=",", flush=True)


if __name__ == "__main__":
    main(float(sys.argv[1]) if len(sys.argv) > 1 else 60.0)
