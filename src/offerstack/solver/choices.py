"""Discrete choices on top of an LP.

A choice is a disjunction: a set of options, one of which must hold. An option is a set of tighter
bounds on variables. So imposing options needs only a warm re-solve, and an answer comes with the
duals of an LP in which the choices are fixed. `branching` decides which options to impose.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from offerstack.solver.program import Bools, Floats, Ints, Solution
from offerstack.solver.session import Session

TOLERANCE = 1e-6
#: A smaller reduced cost than this, in $/MWh, is the solver's noise.
_NO_GAIN = 1e-7
#: Setting up a warm re-solve costs about as much as this many simplex iterations.
_ITERATIONS_A_SOLVE = 60
#: A solve of the smallest program still costs as much as one with this many coefficients.
_LEAST_SIZE = 2000


@dataclass(frozen=True)
class Option:
    """Bounds on some variables. `a & b` is the option in which both hold."""

    variables: Ints
    lower: Floats
    upper: Floats

    def __and__(self, other: "Option") -> "Option":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Option(*map(np.concatenate, pairs))


#: Exactly one option must hold. Its variables need finite bounds on the sides that it tightens.
Choice = tuple[Option, ...]


def within(variables: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Option:
    """The option in which these variables lie between `lower` and `upper`."""
    indices = np.asarray(variables, np.int64).ravel()
    return Option(indices, np.full(len(indices), lower, float), np.full(len(indices), upper, float))


def zero(*variables: ArrayLike) -> Option:
    """The option in which all these variables are zero."""
    return within(np.concatenate([np.ravel(part) for part in variables]), 0.0, 0.0)


def in_order(segments: Ints, widths: Floats) -> list[Choice]:
    """Choices that make the segments of a curve fill from the first."""
    return [
        (zero(segments[cut:]), within(segments[:cut], lower=widths[:cut]))
        for cut in range(1, len(segments))
    ]


class Search:
    """A session's LP and its choices. Options are numbered through all the choices in turn.

    `lower` and `upper` are the bounds that options tighten; change them through `set_bounds`.
    """

    def __init__(self, session: Session, choices: Sequence[Choice]) -> None:
        self.session = session
        self.lower, self.upper = session.program.lower.copy(), session.program.upper.copy()
        self.choice_count = len(choices)
        self.all_options = [option for choice in choices for option in choice]
        self._first = np.cumsum([0, *map(len, choices)])
        parts = self.all_options or [within([])]
        self._variables = np.concatenate([option.variables for option in parts])
        self._lower = np.concatenate([option.lower for option in parts])
        self._upper = np.concatenate([option.upper for option in parts])
        self._owner = np.repeat(np.arange(len(parts)), [len(option.variables) for option in parts])
        #: The variables whose bounds some option tightens, and the place of each entry among them.
        self.steered, self._place = np.unique(self._variables, return_inverse=True)
        self._is_steered = np.zeros(len(self.lower), bool)
        self._is_steered[self.steered] = True
        #: The steered variables' bounds in the session, and the options behind them if known.
        self._loaded = (self.lower[self.steered], self.upper[self.steered])
        self._loaded_options: tuple[int, ...] | None = ()
        #: The options that were imposed to reach the last answer.
        self.imposed: tuple[int, ...] = ()
        #: Simplex iterations x matrix coefficients: a measure of effort that no machine affects.
        self.work = 0.0

    @property
    def forced(self) -> tuple[int, ...]:
        """The options that have no alternative."""
        return tuple(self._first[:-1][np.diff(self._first) == 1].tolist())

    def choices_of(self, options: Sequence[int]) -> Ints:
        return np.searchsorted(self._first, options, "right").astype(np.int64) - 1

    def set_bounds(self, variables: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        """Change variables' bounds before any option tightens them."""
        self.lower[variables], self.upper[variables] = lower, upper
        if (is_steered := self._is_steered[variables]).any():
            self._loaded_options, variables = None, variables[~is_steered]
        self.session.set_bounds(variables, self.lower[variables], self.upper[variables])

    def distances(self, x: Floats) -> Floats:
        """How far a point lies outside each option."""
        value = x[self._variables]
        outside = np.maximum(np.maximum(self._lower - value, value - self._upper), 0)
        return np.asarray(np.bincount(self._owner, outside, len(self.all_options)), float)

    def nearest(self, x: Floats) -> tuple[int, ...]:
        """For each choice, the option that a point lies in or closest to."""
        distances = self.distances(x)
        by_choice = np.lexsort((distances, self.choices_of(range(len(distances)))))
        return tuple(by_choice[self._first[:-1]].tolist())

    def breaches(self, x: Floats) -> Floats:
        """How far a point lies outside the nearest option of each choice."""
        if not self.choice_count:
            return np.empty(0)
        return np.minimum.reduceat(self.distances(x), self._first[:-1])

    def binding(self, found: Solution) -> Bools:
        """For each option, whether the cost would fall at once if its bounds were lifted."""
        program, variables = self.session.program, self._variables
        reduced = (program.cost - program.matrix.T @ found.duals)[variables]
        holds_down = (reduced < -_NO_GAIN) & (self._upper < self.upper[variables])
        holds_up = (reduced > _NO_GAIN) & (self._lower > self.lower[variables])
        return np.bincount(self._owner, holds_down | holds_up, len(self.all_options)) > 0

    def steered_bounds(self, options: Sequence[int]) -> tuple[Floats, Floats]:
        """The lower and upper bounds of the `steered` variables, with these options imposed."""
        lower, upper = self.lower[self.steered], self.upper[self.steered]
        is_imposed = np.zeros(len(self.all_options) or 1, bool)
        is_imposed[list(options)] = True
        rows = np.flatnonzero(is_imposed[self._owner])
        np.maximum.at(lower, self._place[rows], self._lower[rows])
        np.minimum.at(upper, self._place[rows], self._upper[rows])
        return lower, upper

    def bounds_with(self, options: Sequence[int]) -> tuple[Floats, Floats]:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[self.steered], upper[self.steered] = self.steered_bounds(options)
        return lower, upper

    def solve_with(self, options: Sequence[int], cutoff: float = np.inf) -> Solution:
        """Solve the LP with these options imposed and every other choice relaxed."""
        if not self._load(tuple(options)):
            return Solution("infeasible", self.session.solver)
        found = self.session.solve(cutoff=cutoff)
        size = self.session.program.matrix.nnz + _LEAST_SIZE
        self.work += size * (found.iterations + _ITERATIONS_A_SOLVE)
        return found

    def release(self) -> None:
        """Give the session back its bounds with no option imposed."""
        self._load(())

    def _load(self, options: tuple[int, ...]) -> bool:
        """Give the session the bounds of these options, unless they conflict."""
        if options == self._loaded_options:
            return True
        lower, upper = self.steered_bounds(options)
        if (lower > upper + TOLERANCE).any():
            return False
        lower = np.minimum(lower, upper)
        changed = np.flatnonzero((lower != self._loaded[0]) | (upper != self._loaded[1]))
        if len(changed):
            self.session.set_bounds(self.steered[changed], lower[changed], upper[changed])
        self._loaded, self._loaded_options = (lower, upper), options
        return True

    def branch(self, x: Floats) -> list[int]:
        """The options to branch on, nearest first; empty if the point violates no choice.

        They are those of the first choice if it is violated, and otherwise of the most violated.
        """
        breaches = self.breaches(x)
        if not (breaches > TOLERANCE).any():
            return []
        return self.options_by_distance(0 if breaches[0] > TOLERANCE else int(breaches.argmax()), x)

    def options(self, choice: int) -> range:
        return range(self._first[choice], self._first[choice + 1])

    def options_by_distance(self, choice: int, x: Floats) -> list[int]:
        return sorted(self.options(choice), key=self.distances(x).__getitem__)
