"""What each solver must offer: a loaded program that can be changed and solved again."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from offerstack.solver.program import Bools, Floats, Ints, Program, Solution


@dataclass(frozen=True)
class Settings:
    """The limits and tolerances of a solve. A MIP stops when either gap is met.

    `careful` chooses slower settings that are numerically safer. `is_scaled` says that the
    coefficients are already well scaled, which saves HiGHS from checking them at every solve.
    """

    time_limit_s: float = np.inf
    relative_gap: float = 0.0
    absolute_gap: float = 1e-6
    careful: bool = False
    is_scaled: bool = False


class Session(ABC):
    """A program inside a solver. After a change of bounds, an LP restarts from its last basis."""

    solver: str
    #: Whether setting up a warm re-solve takes longer, the more variables the program has.
    is_slow_to_restart = True

    def __init__(self, program: Program, settings: Settings) -> None:
        self.program = program
        self.settings = settings

    @abstractmethod
    def solve(self, start: Floats | None = None, cutoff: float = np.inf) -> Solution:
        """Solve the program as it stands. `start` is a feasible point for a MIP.

        An LP that cannot cost less than `cutoff` may be given up as infeasible.
        """

    @abstractmethod
    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def set_costs(self, variables: Ints, cost: Floats) -> None: ...

    def sibling(self, program: Program, settings: Settings) -> "Session":
        """Load another program into a new session of the same solver."""
        return type(self)(program, settings)

    # The methods below only save time, so a solver need not override them.

    def snapshot(self) -> object:
        """The current basis, for `restore`."""
        return None

    def restore(self, snapshot: object) -> None:
        """Go back to an earlier basis of this program; None changes nothing."""
        return

    def basis_holds(self, variables: Ints, moves: Floats) -> Bools:
        """For each row of `moves`, whether the last basis is sure to stay optimal.

        A row gives a change to each of `variables`, which are fixed by their bounds.
        """
        return np.zeros(len(moves), bool)

    def hint(self) -> Ints | None:
        """The keys of the basic variables and rows, to start a similar program from."""
        return None

    def follow(self, hint: Ints) -> None:
        """Start from the basis of a similar program."""
        return
