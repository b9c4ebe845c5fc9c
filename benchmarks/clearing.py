"""Time building and clearing each interval of a file on HiGHS, cold and then warm.

Cold clears each interval by itself. Warm starts each from the basis of the one before, so it
leaves out the first.

Usage: python benchmarks/clearing.py FILE.gdx
"""

import sys
import time
from collections.abc import Iterable
from statistics import median

from offerstack.case import split_cases
from offerstack.market.clearing import Clearing, clear, clear_batch
from offerstack.sources.vspd import read_gdx


def report(label: str, clearings: Iterable[Clearing], skip: int = 0) -> None:
    outcomes, clock = [], time.process_time()
    for each in clearings:
        before, clock = clock, time.process_time()
        outcomes.append((each.seconds, clock - before, each.status != "optimal"))
    if outcomes[skip:]:
        seconds, cpu, unsolved = zip(*outcomes[skip:], strict=True)
        print(
            f"{label}: median {median(seconds):.3f} s (CPU {median(cpu):.3f} s), "
            f"slowest {max(seconds):.3f} s (CPU {max(cpu):.3f} s), "
            f"{len(seconds)} intervals, {sum(unsolved)} unsolved"
        )


def main(path: str) -> None:
    cases = split_cases(read_gdx(path).tables)
    report("cold", (clear(case, solver="highs") for case in cases))
    report("warm", clear_batch(cases, solver="highs"), skip=1)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
