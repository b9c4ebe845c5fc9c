"""Branch and bound on the options of discrete choices, within a budget of work."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Solution

Options = tuple[int, ...]
#: Given a solution that respects every choice, nothing if it is accepted. Otherwise the choices
#: that decide the matter, with the most promising to change first.
Objections = Callable[[Solution], Sequence[int]]


class Stopped(Exception):
    """A solve failed or time ran out. `solution` has the status."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution


class Tree:
    """Depth-first branch and bound. Successive searches share the incumbent, `best`."""

    def __init__(self, search: Search, objections: Objections | None = None) -> None:
        self.search, session, self._objections = search, search.session, objections
        self.deadline = time.monotonic() + session.settings.time_limit_s
        self.best, self.cutoff = Solution("infeasible", session.solver), np.inf
        #: The options that gave the best solution, and its basis.
        self.imposed: Options = ()
        self.basis: object = None
        self._work_before = search.work

    @property
    def work(self) -> float:
        return self.search.work - self._work_before

    def solve(self, options: Options, cutoff: float | None = None) -> Solution | None:
        """Solve the LP with these options, or return None if it cannot cost less than `cutoff`.

        The default cutoff is just below the incumbent's cost.
        """
        cutoff = self.cutoff if cutoff is None else cutoff
        if time.monotonic() > self.deadline:
            raise Stopped(Solution("time_limit", self.search.session.solver))
        found = self.search.solve_with(options, cutoff)
        if found.status not in ("optimal", "infeasible"):
            raise Stopped(found)
        return found if found.objective < cutoff else None

    def keep(self, found: Solution, options: Options) -> None:
        """Take the solution just found, which respects every choice, as the best."""
        self.best, self.imposed, self.basis = found, options, self.search.session.snapshot()
        gap = max(self.search.session.settings.absolute_gap, TOLERANCE)
        self.cutoff = found.objective - gap - 1e-11 * abs(found.objective)

    def explore(self, given: Options, until: float, candidates: int = 0) -> bool:
        """Search the subtree in which the `given` options are imposed.

        With `candidates`, strong branching compares that many violated choices at each node.
        Returns False if the work reaches `until` before the search is complete.
        """
        search, session = self.search, self.search.session
        nodes: list[tuple[float, Options, object]] = [(-np.inf, given, None)]
        while nodes:
            bound, options, parent = nodes.pop()
            if bound >= self.cutoff:
                continue
            if self.work >= until:
                return False
            session.restore(parent)
            if (found := self.solve(options)) is None:
                continue
            breaches = search.breaches(found.x)
            broken = np.flatnonzero(breaches > TOLERANCE)
            doubted = self._objections(found) if self._objections and not len(broken) else ()
            if not len(broken) and not doubted:
                self.keep(found, options)
                continue
            basis = session.snapshot()
            if doubted:
                children = self._ways_round(found, options, doubted)
            elif candidates:
                worst = broken[np.argsort(-breaches[broken], kind="stable")].tolist()
                children = self._strong_branch(found, basis, options, worst[:candidates])
            else:
                nearest = search.branch(found.x)
                children = [(found.objective, (*options, option)) for option in nearest]
            for rank, child in reversed(list(enumerate(children))):
                nodes.append((*child, basis if rank else None))
        return True

    def _ways_round(
        self, found: Solution, options: Options, doubted: Sequence[int]
    ) -> list[tuple[float, Options]]:
        """The children of a refused solution: the options of the first doubted choice left open.

        The solution's own option comes last. There are no children once all are imposed.
        """
        closed = set(self.search.choices_of(options).tolist())
        choice = next((each for each in doubted if each not in closed), None)
        ways = [] if choice is None else self.search.options_by_distance(choice, found.x)
        return [(found.objective, (*options, option)) for option in reversed(ways)]

    def _strong_branch(
        self, found: Solution, basis: object, options: Options, choices: list[int]
    ) -> list[tuple[float, Options]]:
        """Solve each option of these choices, and return the child nodes as (bound, options).

        If some choices have only one option that can beat the incumbent, the one child imposes
        those options. Otherwise the children are those of the choice that raises the cost most.
        Every solve starts from the node's `basis`.
        """

        def tried(option: int) -> tuple[Solution | None, int]:
            self.search.session.restore(basis)
            return self.solve((*options, option)), option

        given, strongest, children = len(options), -np.inf, []
        for choice in choices:
            nearest, *others = self.search.options_by_distance(choice, found.x)
            tries = [tried(option) for option in others]
            if not any(solution for solution, _ in tries):
                options = (*options, nearest)
            elif len(options) == given:
                tries.append(tried(nearest))
                viable = sorted((s.objective, (*options, option)) for s, option in tries if s)
                if len(viable) == 1:
                    options = viable[0][1]
                rise = np.prod([max(cost - found.objective, 1e-3) for cost, _ in viable[:2]])
                if rise > strongest:
                    strongest, children = float(rise), viable
        return children if len(options) == given else [(found.objective, options)]
