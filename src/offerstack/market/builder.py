"""The builder that each constraint family adds its variables, rows and discrete choices to."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from offerstack.market.inputs import Inputs
from offerstack.solver.choices import Choice
from offerstack.solver.program import Bools, Builder, Floats, Ints, Keys, Program


class SoftBuilder(Builder):
    """A program builder whose limits can be broken at a penalty."""

    def __init__(self, base: Program | None = None) -> None:
        super().__init__(base)
        #: The variables whose cost is reported as a penalty, and not as offered cost.
        self.violations: list[Ints] = []

    def violation(self, name: str, keys: Keys, price: ArrayLike, upper: ArrayLike = np.inf) -> Ints:
        """Add variables that relax a limit at a penalty or scarcity price."""
        variables = self.variables(name, keys, upper=upper, cost=price)
        self.violations.append(variables)
        return variables

    def soft_rows(
        self, name: str, keys: list[Any], lower: Floats, upper: Floats, price: ArrayLike
    ) -> Ints:
        """Add rows whose limits can be broken at `price` a MW. An infinite price forbids it."""
        rows = self.rows(name, keys, lower, upper)
        prices = np.full(len(rows), price, float)
        for side, sign, limit in (("under", 1, lower), ("over", -1, upper)):
            soft = np.flatnonzero(np.isfinite(limit) & np.isfinite(prices))
            slack = self.violation(f"{name}_{side}", [keys[i] for i in soft.tolist()], prices[soft])
            self.add(rows[soft], slack, sign)
        return rows

    def add_where(self, rows: Ints, variables: Ints, factors: Floats | Bools | float = 1.0) -> None:
        """Add factor x variable to each row, leaving out pairs whose row or variable is -1."""
        used = (rows >= 0) & (variables >= 0)
        if isinstance(factors, np.ndarray):
            factors = factors[used]
        self.add(rows[used], variables[used], factors)


class MarketBuilder(SoftBuilder):
    """A builder that starts from the network's program, with the market's inputs and choices."""

    def __init__(self, inputs: Inputs, load: Floats, network: Program) -> None:
        super().__init__(network)
        self.inputs = inputs
        #: The MW to be met at each node.
        self.load = load
        #: The discrete choices, by the name of their family.
        self.choices: dict[str, list[Choice]] = {}

    def choose(self, family: str, *choices: Choice) -> None:
        """Require one option of each of these discrete choices to hold."""
        self.choices.setdefault(family, []).extend(choices)
