"""Discrete choices on top of an LP, and the search that resolves them.

A choice is a set of options, and an option is a set of tighter bounds. The LP is solved first, and
a choice is branched on only when the solution lies in none of its options. So most choices cost
nothing, each node is a warm re-solve, and the answer comes with the duals of an LP in which the
choices are fixed. When many choices are broken at once they go to the solver as binaries.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from offerstack.solver.program import Builder, Floats, Ints, Solution
from offerstack.solver.session import Session

TOLERANCE = 1e-6
_MAX_NODES = 60
_MAX_BROKEN = 60
_TRIED = 12
_MAX_TRIED_NODES = 400


@dataclass(frozen=True)
class Option:
    variables: Ints
    lower: Floats
    upper: Floats

    def __and__(self, other: "Option") -> "Option":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Option(*map(np.concatenate, pairs))


#: Exactly one option must hold. Its variables need finite bounds on the sides that it tightens.
Choice = tuple[Option, ...]


def within(variables: ArrayLike, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Option:
    indices = np.asarray(variables, np.int64).ravel()
    return Option(indices, np.full(len(indices), lower, float), np.full(len(indices), upper, float))


def zero(*variables: ArrayLike) -> Option:
    return within(np.concatenate([np.ravel(part) for part in variables]), 0.0, 0.0)


def in_order(segments: Ints, widths: Floats) -> list[Choice]:
    """Choices that make the segments of a curve fill from the first."""
    return [
        (zero(segments[cut:]), within(segments[:cut], lower=widths[:cut]))
        for cut in range(1, len(segments))
    ]


class Search:
    """Finds the cheapest solution of a session's LP that respects every choice.

    `lower` and `upper` are the bounds that options tighten; change them through `set_bounds`.
    """

    def __init__(self, session: Session, choices: Sequence[Choice]) -> None:
        self.session = session
        self.lower, self.upper = session.program.lower.copy(), session.program.upper.copy()
        self.choice_count = len(choices)
        self._options = [option for choice in choices for option in choice]
        self._first = np.cumsum([0, *map(len, choices)])
        parts = self._options or [within([])]
        self._variables = np.concatenate([option.variables for option in parts])
        self._lower = np.concatenate([option.lower for option in parts])
        self._upper = np.concatenate([option.upper for option in parts])
        self._owner = np.repeat(np.arange(len(parts)), [len(option.variables) for option in parts])
        self._loaded = (self.lower.copy(), self.upper.copy())
        #: The options that were imposed to reach the last answer.
        self.imposed: tuple[int, ...] = ()

    @property
    def steered(self) -> Ints:
        """The variables whose bounds some option tightens."""
        return np.unique(self._variables)

    @property
    def imposed_choices(self) -> Ints:
        return np.searchsorted(self._first, self.imposed, "right").astype(np.int64) - 1

    def set_bounds(self, variables: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower[variables], self.upper[variables] = lower, upper

    def distances(self, x: Floats) -> Floats:
        """How far a point lies outside each option."""
        value = x[self._variables]
        outside = np.maximum(np.maximum(self._lower - value, value - self._upper), 0)
        return np.asarray(np.bincount(self._owner, outside, len(self._options)), float)

    def nearest(self, x: Floats) -> tuple[int, ...]:
        """For each choice, the option that a point lies in or closest to."""
        distances = self.distances(x)
        spans = zip(self._first[:-1], self._first[1:], strict=True)
        return tuple(int(first + distances[first:end].argmin()) for first, end in spans)

    def breaches(self, x: Floats) -> Floats:
        """How far a point lies outside the nearest option of each choice."""
        if not self.choice_count:
            return np.empty(0)
        return np.minimum.reduceat(self.distances(x), self._first[:-1])

    def bounds_with(self, options: Sequence[int]) -> tuple[Floats, Floats]:
        lower, upper = self.lower.copy(), self.upper.copy()
        is_imposed = np.zeros(len(self._options), bool)
        is_imposed[list(options)] = True
        rows = is_imposed[self._owner]
        np.maximum.at(lower, self._variables[rows], self._lower[rows])
        np.minimum.at(upper, self._variables[rows], self._upper[rows])
        return lower, upper

    def solve_with(self, options: Sequence[int], cutoff: float = np.inf) -> Solution:
        """Solve the LP with these options imposed and every other choice relaxed."""
        lower, upper = self.bounds_with(options)
        if (lower > upper + TOLERANCE).any():
            return Solution("infeasible", self.session.solver)
        self._load(np.minimum(lower, upper), upper)
        return self.session.solve(cutoff=cutoff)

    def release(self) -> None:
        """Take every option off the session."""
        self._load(self.lower.copy(), self.upper.copy())

    def _load(self, lower: Floats, upper: Floats) -> None:
        changed = np.flatnonzero((lower != self._loaded[0]) | (upper != self._loaded[1]))
        if len(changed):
            self.session.set_bounds(changed, lower[changed], upper[changed])
        self._loaded = (lower, upper)

    def solve(self) -> Solution:
        """Branch and bound, with more care as it takes longer. Leaves the answer's basis loaded."""
        tree = _Tree(self, time.monotonic() + self.session.settings.time_limit_s)
        try:
            if not tree.explore(_MAX_NODES, tried=0) and not tree.explore(_MAX_TRIED_NODES, _TRIED):
                return self._solve_with_binaries(tree.deadline)
        except _Stopped as stop:
            return stop.solution
        self.imposed = tree.imposed
        self.session.restore(tree.basis)
        return tree.best

    def branch(self, x: Floats) -> list[int]:
        """The options of a broken choice, nearest first: the first choice, or else the worst."""
        breaches = self.breaches(x)
        if not (breaches > TOLERANCE).any():
            return []
        return self.options_by_distance(0 if breaches[0] > TOLERANCE else int(breaches.argmax()), x)

    def options(self, choice: int) -> range:
        return range(self._first[choice], self._first[choice + 1])

    def options_by_distance(self, choice: int, x: Floats) -> list[int]:
        return sorted(self.options(choice), key=self.distances(x).__getitem__)

    def _solve_with_binaries(self, deadline: float) -> Solution:
        """Add binaries for the choices that are broken, until a solution breaks none."""
        session = self.session
        builder = Builder(replace(session.program, lower=self.lower, upper=self.upper))
        binaries: dict[int, Ints] = {}
        options: tuple[int, ...] = ()
        found = self.solve_with(options)
        while found.status == "optimal":
            broken = np.flatnonzero(self.breaches(found.x) > TOLERANCE)
            if not len(broken):
                self.imposed = options
                break
            binaries |= {choice: self._add_binaries(builder, choice) for choice in broken.tolist()}
            left = deadline - time.monotonic()
            if left <= 0:
                return Solution("time_limit", session.solver)
            mixed = session.sibling(builder.build(), replace(session.settings, time_limit_s=left))
            found = mixed.solve()
            if found.status != "optimal":
                return Solution(found.status, found.solver, message=found.message)
            options = tuple(
                int(self._first[choice] + found.x[chosen].argmax())
                for choice, chosen in binaries.items()
            )
            found = self.solve_with(options)
        return found

    def _add_binaries(self, builder: Builder, choice: int) -> Ints:
        options = [self._options[each] for each in self.options(choice)]
        chosen = builder.variables("option", len(options), upper=1, integer=True)
        builder.constrain("one_option", (chosen, 1), lower=1, upper=1)
        for binary, option in zip(chosen, options, strict=True):
            for sign, loose, tight in (
                (1, self.upper[option.variables], option.upper),
                (-1, -self.lower[option.variables], -option.lower),
            ):
                binds = tight < loose
                rows = builder.rows("option_bound", int(binds.sum()), upper=loose[binds])
                builder.add(rows, option.variables[binds], sign)
                builder.add(rows, binary, loose[binds] - tight[binds])
        return chosen


class _Stopped(Exception):
    def __init__(self, solution: Solution) -> None:
        self.solution = solution


class _Tree:
    """Depth-first searches that share the best solution found so far."""

    def __init__(self, search: Search, deadline: float) -> None:
        self.search, self.deadline = search, deadline
        self.best, self.cutoff = Solution("infeasible", search.session.solver), np.inf
        self.imposed: tuple[int, ...] = ()
        self.basis: object = None

    def _solve(self, options: tuple[int, ...]) -> Solution | None:
        """The LP with these options, or None if it cannot beat the best."""
        if time.monotonic() > self.deadline:
            raise _Stopped(Solution("time_limit", self.search.session.solver))
        found = self.search.solve_with(options, self.cutoff)
        if found.status not in ("optimal", "infeasible"):
            raise _Stopped(found)
        return found if found.objective < self.cutoff else None

    def explore(self, most_nodes: int, tried: int) -> bool:
        """Search from the root, trying out so many choices before each branching.

        False if it gives up before the best solution is proved.
        """
        search, session = self.search, self.search.session
        nodes: list[tuple[float, tuple[int, ...], object]] = [(-np.inf, (), None)]
        for _ in range(most_nodes):
            while nodes and nodes[-1][0] >= self.cutoff:
                nodes.pop()
            if not nodes:
                return True
            _, options, parent = nodes.pop()
            session.restore(parent)
            if (found := self._solve(options)) is None:
                continue
            breaches, basis = search.breaches(found.x), session.snapshot()
            broken = np.flatnonzero(breaches > TOLERANCE)
            if not len(broken):
                self.best, self.imposed, self.basis = found, options, basis
                self.cutoff = found.objective - TOLERANCE - 1e-11 * abs(found.objective)
                continue
            if len(broken) > _MAX_BROKEN:
                return False
            if tried:
                worst = broken[np.argsort(-breaches[broken], kind="stable")].tolist()
                children = self._try_out(found, options, worst[:tried])
            else:
                nearest = search.branch(found.x)
                children = [(found.objective, (*options, option)) for option in nearest]
            for rank, child in reversed(list(enumerate(children))):
                nodes.append((*child, basis if rank else None))
        return False

    def _try_out(
        self, found: Solution, options: tuple[int, ...], choices: list[int]
    ) -> list[tuple[float, tuple[int, ...]]]:
        """Strong branching: impose what is forced, or else branch where the cost rises most."""
        given, strongest, children = len(options), -np.inf, []
        for choice in choices:
            nearest, *others = self.search.options_by_distance(choice, found.x)
            tries = [(self._solve((*options, option)), option) for option in others]
            if not any(solution for solution, _ in tries):
                options = (*options, nearest)
            elif len(options) == given:
                tries.append((self._solve((*options, nearest)), nearest))
                viable = sorted((s.objective, (*options, option)) for s, option in tries if s)
                if len(viable) == 1:
                    options = viable[0][1]
                rise = np.prod([max(cost - found.objective, 1e-3) for cost, _ in viable[:2]])
                if rise > strongest:
                    strongest, children = float(rise), viable
        return children if len(options) == given else [(found.objective, options)]
