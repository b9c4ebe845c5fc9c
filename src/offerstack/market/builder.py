"""The market program while it is being written, and the inputs that it is written from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import sparray

from offerstack.market.inputs import Inputs
from offerstack.solver.choices import Choice
from offerstack.solver.program import Builder, Floats, Ints, Keys


@dataclass
class MarketBuilder:
    """`load` is the MW to be met at each node, and `choices` are by family.

    If `is_widened`, an AC branch can carry its whole flow on its steepest loss segment.
    """

    inputs: Inputs
    load: Floats
    is_widened: bool = False
    builder: Builder = field(default_factory=Builder)
    choices: dict[str, list[Choice]] = field(default_factory=dict)
    violations: list[Ints] = field(default_factory=list)

    def violation(self, name: str, keys: Keys, price: ArrayLike, upper: ArrayLike = np.inf) -> Ints:
        """Variables that relax a limit at a penalty or scarcity price."""
        variables = self.builder.variables(name, keys, upper=upper, cost=price)
        self.violations.append(variables)
        return variables

    def soft_rows(
        self, name: str, keys: list[Any], lower: Floats, upper: Floats, price: ArrayLike
    ) -> Ints:
        """Rows that can be broken on either side at a price, unless that is infinite."""
        rows = self.builder.rows(name, keys, lower, upper)
        prices = np.broadcast_to(price, len(rows))
        for side, sign, limit in (("under", 1, lower), ("over", -1, upper)):
            has = np.flatnonzero(np.isfinite(limit) & np.isfinite(prices))
            slack = self.violation(f"{name}_{side}", [keys[i] for i in has], prices[has])
            self.builder.add(rows[has], slack, sign)
        return rows

    def add_where(self, rows: Ints, variables: Ints, factors: ArrayLike = 1.0) -> None:
        """Add entries, leaving out those whose row or variable is -1."""
        used = (rows >= 0) & (variables >= 0)
        self.builder.add(rows[used], variables[used], np.broadcast_to(factors, len(used))[used])

    def add_matrix(self, rows: Ints, variables: Ints, matrix: sparray) -> None:
        entries = matrix.tocoo()  # type: ignore[attr-defined]
        self.builder.add(rows[entries.row], variables[entries.col], entries.data)

    def choose(self, family: str, *choices: Choice) -> None:
        self.choices.setdefault(family, []).extend(choices)
