"""The linear program whose duals are an interval's prices, as a file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from offerstack.explain.labels import Labels
from offerstack.explain.optimum import Optimum
from offerstack.market.result import Clearing
from offerstack.solver.files import write_program


def write_cleared_program(clearing: Clearing, path: Path) -> None:
    """Write the last program that was solved, with its discrete choices as they cleared.

    A choice that costs something holds a variable away from its bound. Moving that bound to the
    variable's value makes the cleared dispatch and prices optimal for the file. An interval with no
    prices has its choices relaxed.
    """
    program, labels = clearing._market.program, Labels.of(clearing._market)
    if clearing.has_prices:
        optimum = Optimum(clearing)
        x = np.clip(optimum.x, program.lower, program.upper)
        lower = np.where(optimum.is_held & (optimum.reduced > 0), x, program.lower)
        upper = np.where(optimum.is_held & (optimum.reduced < 0), x, program.upper)
        program = replace(program, lower=lower, upper=upper)
    write_program(program, [*map(str, labels.variables)], [*map(str, labels.rows)], path)
