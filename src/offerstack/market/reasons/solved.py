"""A market with its solution, and what the reasons all work out from the two."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offerstack.market.model import Market
from offerstack.solver.program import Block, Floats

#: A quantity this close to a limit is at it.
AT_LIMIT_MW = 1e-6
#: A smaller dual or reduced cost is the solver's noise.
NO_PRICE = 1e-7


@dataclass(frozen=True, eq=False)
class Solved:
    market: Market
    x: Floats
    duals: Floats

    @cached_property
    def reduced_costs(self) -> Floats:
        """What one more MW of each variable would cost, in $/MWh."""
        program = self.market.program
        return np.asarray(program.cost - program.matrix.T @ self.duals)

    @cached_property
    def rows(self) -> dict[str, Block]:
        return {block.name: block for block in self.market.program.row_blocks}

    @cached_property
    def variables(self) -> dict[str, Block]:
        return {block.name: block for block in self.market.program.variable_blocks}
