"""The search for the cheapest solution that respects every discrete choice.

A diving heuristic finds an incumbent first. A fixed amount of work then goes into improving it, by
branch and bound over ever larger neighbourhoods. The last neighbourhood is the whole problem, so a
search that completes it has proved the incumbent optimal.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offerstack.solver.binaries import solve_with_binaries
from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Solution
from offerstack.solver.tree import Objections, Options, Stopped, Tree

#: The work, as `Search` counts it, of about 70 re-solves of the national market.
BUDGET = 3.5e8
#: The share of it for a plain tree search, which is all that most intervals need.
_PLAIN_SHARE = 0.6
#: When a proof is asked for, branching gets this many budgets before binaries take over.
_PROOF_BUDGETS = 12
#: The number of further choices that are freed after the guessed ones. It then doubles.
_FIRST_NEIGHBOURHOOD = 6
#: The number of violated choices that strong branching compares.
_STRONG_CANDIDATES = 12


def resolve(
    search: Search,
    *,
    guess: Sequence[int] | None = None,
    start: Options = (),
    prove: bool = False,
    share: float = 1.0,
) -> Solution:
    """Find the best solution: `optimal` if it is proved, else `feasible` with a bound.

    `guess` gives likely options for the few choices that matter most. Giving it also skips the
    plain branch and bound that is tried first, which would not finish when many choices are
    violated. `start` gives the options of a like problem's answer, to find a first solution from.

    With `prove`, only the session's time limit ends the search. Otherwise it spends this `share` of
    `BUDGET` on improving its first solution. The answer's options are left in `search.imposed`, and
    its basis in the session.
    """
    tree, bound = Tree(search), -np.inf
    try:
        is_proved = guess is None and tree.explore(search.forced, _PLAIN_SHARE * BUDGET)
        if not is_proved and (root := tree.solve(search.forced)):
            bound = root.objective
            _dive(tree, start or (*search.forced, *(guess or ())))
            until = tree.work + BUDGET * (_PROOF_BUDGETS if prove else share)
            is_proved = bound >= tree.cutoff or _improve(tree, guess or (), until)
            if not is_proved and (prove or not tree.best.has_point):
                is_proved, bound = _prove(tree, bound)
        else:
            is_proved = True
    except Stopped as stop:
        if not tree.best.has_point:
            return stop.solution
        message = f"the search ended as {stop.solution.status}"
        tree.best, is_proved = replace(tree.best, message=message), False
        bound = max(bound, stop.solution.bound)
    search.imposed = tree.imposed
    search.session.restore(tree.basis)
    return tree.best if is_proved else replace(tree.best, status="feasible", bound=bound)


def resolve_accepted(
    search: Search, objections: Objections, bound: float, share: float
) -> Solution:
    """Find the best solution to which there are no `objections`, with this `share` of `BUDGET`.

    They are a condition that the program cannot state, so only plain branch and bound can respect
    them. `bound` is that of the search without them, and the statuses are those of `resolve`.
    """
    tree, ended = Tree(search, objections), Solution("failed", search.session.solver)
    try:
        if tree.explore(search.forced, share * BUDGET):
            return tree.best
        ended = replace(ended, message="the search found no acceptable solution within its budget")
    except Stopped as stop:
        ended = stop.solution
    return replace(tree.best, status="feasible", bound=bound) if tree.best.has_point else ended


def _dive(tree: Tree, options: Options) -> None:
    """Impose the nearest option of every violated choice and solve again, until none is violated.

    The solution can end up on the boundary between an imposed option and another of the same
    choice, such as zero flow between two directions. The dive then switches to the other option,
    which cannot cost more, and goes on.
    """
    search = tree.search
    found = tree.solve(options, np.inf)
    if found is None:
        options = search.forced
        found = tree.solve(options, np.inf)
    least = np.inf
    while found:
        broken = np.flatnonzero(search.breaches(found.x) > TOLERANCE)
        if len(broken):
            found, options = _impose(tree, found, options, broken.tolist())
            continue
        if found.objective < tree.cutoff:
            tree.keep(found, options)
        if found.objective > least - TOLERANCE:
            return
        least, crossed = found.objective, _crossed(search, found, options)
        if crossed == options:
            return
        found, options = tree.solve(crossed, np.inf), crossed


def _impose(
    tree: Tree, found: Solution, options: Options, broken: list[int]
) -> tuple[Solution | None, Options]:
    """Impose the nearest option of every violated choice or, if that is infeasible, of just one."""
    nearest = tree.search.nearest(found.x)
    steps = [tuple(nearest[choice] for choice in broken)]
    steps += [(option,) for option in tree.search.branch(found.x)]
    for step in dict.fromkeys(steps):
        if solution := tree.solve((*options, *step), np.inf):
            return solution, (*options, *step)
    return None, options


def _crossed(search: Search, found: Solution, options: Options) -> Options:
    """The options, with each that binds swapped for another that the solution also lies in."""
    holds, binds = search.distances(found.x) <= TOLERANCE, search.binding(found)
    crossed = list(options)
    for position, choice in enumerate(search.choices_of(options).tolist()):
        if binds[own := options[position]]:
            others = (other for other in search.options(choice) if other != own and holds[other])
            crossed[position] = next(others, own)
    return tuple(crossed)


def _improve(tree: Tree, guess: Sequence[int], until: float) -> bool:
    """Search growing neighbourhoods of the incumbent, and return whether it was proved optimal.

    The first frees only the guessed choices. Each later one frees more of the choices in which the
    incumbent is closest to another option. The search stops when its work reaches `until`.
    """
    search, size = tree.search, 0
    guessed = set(search.choices_of(guess).tolist())
    while tree.work < until:
        before = tree.cutoff
        kept = _most_certain_first(tree, guessed)
        kept = kept[: max(len(kept) - size, 0)]
        search.session.restore(tree.basis)
        candidates = _STRONG_CANDIDATES if size else 0
        is_complete = tree.explore((*search.forced, *kept), until, candidates)
        if is_complete and not kept:
            return True
        if tree.cutoff < before:
            _dive(tree, tree.imposed)
        size = max(2 * size, _FIRST_NEIGHBOURHOOD)
    return False


def _most_certain_first(tree: Tree, freed: set[int]) -> list[int]:
    """The incumbent's options, starting with those that it is farthest from switching out of."""
    if not tree.best.has_point:
        return []
    search, margins = tree.search, {}
    distances = search.distances(tree.best.x)
    for own, choice in zip(tree.imposed, search.choices_of(tree.imposed).tolist(), strict=True):
        others = [distances[other] for other in search.options(choice) if other != own]
        if others and choice not in freed:
            # The dive has already tried an option that the solution lies in.
            margins[own] = min(others) if min(others) > TOLERANCE else np.inf
    return sorted(margins, key=margins.__getitem__, reverse=True)


def _prove(tree: Tree, bound: float) -> tuple[bool, float]:
    """Finish the search as a MIP. Raises `Stopped` if that ends without a proof."""
    search = tree.search
    search.imposed = tree.imposed
    found, options = solve_with_binaries(search, tree.best, tree.deadline)
    if found.objective < tree.cutoff and not (search.breaches(found.x) > TOLERANCE).any():
        tree.keep(replace(found, status="optimal", bound=found.objective), options)
    if found.status != "optimal":
        raise Stopped(Solution(found.status, found.solver, bound=found.bound))
    return True, bound
