"""Time the library's work for side_by_side.py, on whichever offerstack Python finds.

Usage: python benchmarks/one_side.py WORK COUNT REPORT.json FILE.gdx...

The report has the mean CPU seconds of an item of work, and figures to compare by kind and name.
"""

import json
import sys
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from copy import copy
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from offerstack import Consumer, Options, Scenario, optimise, settle, simulate
from offerstack.case import Case, split_cases
from offerstack.market.clearing import Engine, clear_batch
from offerstack.sources.vspd import read_gdx
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.stacks import Stack, Stacks
from offerstack.strategy.surfaces import recover

SITE = {"node": "TWI2201", "firm_load_mw": 300, "max_load_mw": 600, "max_reserve_mw": 150}
SMELTER = Consumer(utility=400, reserve_class="FIR", sites=[SITE]).participant()
OPTIONS = Options(solver="highs")
PRICED = ("optimal", "feasible")
POLICIES = 10

figures: dict[str, dict[str, float]] = defaultdict(dict)


def timed(work: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    began = time.process_time()
    return work(*arguments), time.process_time() - began


def spread(cases: list[Case], count: int) -> list[Case]:
    """Take cases from the middles of equal parts of the day."""
    return [cases[k] for k in sorted({int((i + 0.5) * len(cases) / count) for i in range(count)})]


def clearings(cases: list[Case], count: int) -> Iterator[float]:
    """Clear consecutive intervals in the middle of the day. The first is cold, and not counted."""
    first = max(len(cases) - count - 1, 0) // 2
    chosen = cases[first : first + count + 1]
    batch = clear_batch(chosen, solver="highs")
    for case in chosen:
        clearing, seconds = timed(next, batch)
        if clearing.status in PRICED:
            when = case.interval.interval_start
            figures["costs"][f"{when}"] = clearing.system_cost + clearing.violation_cost
            for node, price in clearing.node_prices.select("node", "price").rows():
                figures["prices"][f"{when} {node}"] = price
        if case is not chosen[0]:
            yield seconds


def policies() -> list[Stacks]:
    """The price taker's stacks, and seeded ones of three tranches each."""
    random, found = np.random.default_rng(0), [price_taker(SMELTER)]
    load, reserve = SMELTER.axes
    for _ in range(POLICIES - 1):
        bids, offers, loads, reserves = (
            np.sort(random.uniform(low, high, 3)).round(2).tolist()
            for low, high in ((-400, 0), (0, 20), (300, 600), (0, 150))
        )
        bid, offer = zip(bids, loads, strict=True), zip(offers, reserves, strict=True)
        found.append((Stack.of(load, bid), Stack.of(reserve, offer)))
    return found


def simulate_all(case: Case, every: list[Stacks]) -> list[Any]:
    """Simulate one scenario's policies as this version's studies do."""
    if find_spec("offerstack.strategy.simulator"):
        from offerstack.strategy.simulator import Simulator

        return list(map(Simulator(case, SMELTER, "full", "highs").simulate, every))
    engine = Engine("full", "highs")
    first = simulate(case, SMELTER, every[0], engine)
    return [first, *(simulate(case, SMELTER, stacks, copy(engine)) for stacks in every[1:])]


def simulations(cases: list[Case], count: int) -> Iterator[float]:
    for case in spread(cases, count):
        outcomes, seconds = timed(simulate_all, settle(case, "full", "highs"), policies())
        for number, outcome in enumerate(outcomes):
            if outcome.status in PRICED:
                figures["profits"][f"{case.interval.interval_start} {number}"] = outcome.profit
        yield seconds


def surfaces(cases: list[Case], count: int) -> Iterator[float]:
    points = np.random.default_rng(0).uniform(*SMELTER.box, (100, 2))
    matrix, limits = SMELTER.link_rows
    points = points[(points @ matrix.T <= limits).all(axis=1)]
    for case in spread(cases, count):
        surface, seconds = timed(recover, settle(case, "full", "highs"), SMELTER, OPTIONS)
        costs = surface.heights(points).max(axis=1)
        for number, cost in enumerate(costs[1:] - costs[0]):
            figures["costs"][f"{case.interval.interval_start} {number}"] = cost
        yield seconds


def searches(cases: list[Case], count: int) -> Iterator[float]:
    """Find a policy, which compiles all that a study uses."""
    scenarios = [Scenario(case) for case in spread(cases, count)]
    yield timed(optimise, SMELTER, scenarios, OPTIONS)[1]


WORK = {"clear": clearings, "simulate": simulations, "surface": surfaces, "search": searches}


def main(work: str, count: int, report: Path, files: list[str]) -> None:
    seconds = []
    for file in files:
        cases = split_cases(read_gdx(file).tables)
        if work != "clear" and file == files[0]:
            next(clear_batch(cases[:1], solver="highs"))  # It loads the solver.
        seconds += WORK[work](cases, count)
    report.write_text(json.dumps({"seconds": np.mean(seconds), "figures": figures}))


if __name__ == "__main__":
    if len(sys.argv) < 5 or sys.argv[1] not in WORK:
        sys.exit(__doc__)
    main(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]), sys.argv[4:])
