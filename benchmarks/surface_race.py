"""Race the surface method against strong-big-m to the same gap, on lossless real scenarios.

Usage: python benchmarks/surface_race.py FILE.gdx STUDY.toml [SCENARIOS] [MULTIPLE]

The study file gives the consumer. The MIP is stopped at MULTIPLE times the surface method's time.
"""

import sys
import time
from dataclasses import replace

from offerstack import Options, Scenario, freeze_inputs, optimise
from offerstack.case import split_cases
from offerstack.sources.vspd import read_gdx
from offerstack.strategy import mip
from offerstack.studies.file import read_study


def main(gdx: str, study: str, count: int = 8, multiple: int = 100) -> None:
    cases = split_cases(read_gdx(gdx).tables)
    chosen = cases[:: len(cases) // count][:count]
    scenarios = [Scenario(freeze_inputs(case, "lossless", "highs")) for case in chosen]
    participant = read_study(study).settings.consumer.participant()
    options = Options(physics="lossless", solver="highs")

    began = time.perf_counter()
    plan = optimise(participant, scenarios, options)
    seconds = time.perf_counter() - began
    print(
        f"surface: {seconds:.1f} s, objective {plan.objective:,.0f}, gap {plan.gap:.2%}", flush=True
    )

    began = time.perf_counter()
    # The MIP keeps the last tenth of its limit for rounding its stacks.
    options = replace(options, time_limit_s=multiple * seconds / 0.9, target_gap=plan.gap)
    plan = mip.optimise(participant, scenarios, options, "strong-big-m")
    taken = time.perf_counter() - began
    print(
        f"strong-big-m: {taken:.0f} s ({taken / seconds:.0f} times), {plan.status}, "
        f"objective {plan.objective:,.0f}, gap {plan.gap:.2%}"
    )


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], *map(int, sys.argv[3:]))
