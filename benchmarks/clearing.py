"""Time building and clearing each interval of a file on HiGHS, cold and then warm.

Cold clears each interval by itself. Warm starts each from the basis of the one before, so it
leaves out the first.

Usage: python benchmarks/clearing.py FILE.gdx
"""

import sys
from collections.abc import Iterable
from statistics import median

from offerstack.case import split_cases
from offerstack.market.clearing import Clearing, clear, clear_batch
from offerstack.sources.vspd import read_gdx


def report(label: str, clearings: Iterable[Clearing], skip: int = 0) -> None:
    outcomes = [(each.seconds, each.status) for each in clearings][skip:]
    if seconds := [taken for taken, _ in outcomes]:
        unsolved = sum(status != "optimal" for _, status in outcomes)
        print(
            f"{label}: median {median(seconds):.3f} s, slowest {max(seconds):.3f} s, "
            f"{len(seconds)} intervals, {unsolved} unsolved"
        )


def main(path: str) -> None:
    cases = split_cases(read_gdx(path).tables)
    report("cold", (clear(case, solver="highs") for case in cases))
    report("warm", clear_batch(cases, solver="highs"), skip=1)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
