"""One dispatch of an interval at given loads: the first solve, and any integer re-solve."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offerstack.market.model import Market, build_market
from offerstack.market.physical import gains_by_losses, is_physical, physical_choices
from offerstack.solver.branching import resolve
from offerstack.solver.choices import Choice, Search
from offerstack.solver.program import Ints, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Session, Settings

UNPROVED = "the dispatch is physical, but not proved the cheapest"
#: vSPD's integer re-solve leaves discrete bids and the waiver of secondary risks relaxed.
_KEPT_DISCRETE = ("direction", "sharing", "batteries")


class Dispatch(NamedTuple):
    market: Market
    solution: Solution
    #: Whether it took the integer re-solve to make the flows physical.
    was_made_physical: bool
    #: A basis for the next interval to start from.
    hint: Ints | None
    #: The last search's choices, the options among them that it imposed, and its final basis.
    choices: Sequence[Choice] = ()
    imposed: tuple[int, ...] = ()
    basis: Ints | None = None


def solve_market(
    market: Market,
    solver: SolverName,
    settings: Settings,
    hint: Ints | None,
    *,
    prove: bool,
    share: float,
    allows_circulation: bool,
    before: Dispatch | None = None,
) -> Dispatch:
    """Dispatch the market, with up to three solves.

    Most intervals need only the first, whose loss segments end at each branch's capacity. If a
    branch carries power at a negative price, the market is solved again with its steepest loss
    segments widened. If the flows are not physical, the integer re-solve follows.

    `hint` is a basis to start from. `prove` and `share` set the effort, as in `resolve`; the
    integer re-solve gets twice as much as the others. It starts from the directions of `before`,
    the same interval's dispatch at other loads, if there is one.
    """
    session = open_session(market.program, solver, settings)
    if not settings.careful:
        session.follow(market.first_basis() if hint is None else hint)
    choices = market.choices()
    search = Search(session, choices)
    solution = resolve(search, prove=prove, share=share / 2)
    if not solution.is_priced:
        return Dispatch(market, solution, False, None)
    hint = session.hint()
    is_accepted = allows_circulation or is_physical(market.network, solution.x)
    if is_accepted and not gains_by_losses(market.network, solution):
        return Dispatch(market, _explained(solution), False, hint, choices, search.imposed, hint)

    guess = Search(session, market.choices(_KEPT_DISCRETE)).nearest(solution.x)
    market = build_market(market.inputs, market.load, is_widened=True)
    session = similar_session(session, market)
    if is_accepted:
        search = Search(session, market.choices())
        solution = resolve(search, prove=prove, share=share / 2)
        if not solution.is_priced or allows_circulation or is_physical(market.network, solution.x):
            ending = market.choices(), search.imposed, session.hint()
            return Dispatch(market, _explained(solution), False, hint, *ending)
        search.release()
    choices = market.choices(_KEPT_DISCRETE) + physical_choices(market)
    search, start = Search(session, choices), tuple[int, ...]()
    if before and before.was_made_physical:
        is_alike = sum(map(len, before.choices)) == len(search.all_options)
        start = before.imposed if is_alike else ()
    solution = resolve(search, guess=guess, start=start, prove=prove, share=share)
    if solution.status == "time_limit":
        reason = "power circulates, and time ran out before a physical dispatch was found"
        solution = replace(solution, message=reason)
    return Dispatch(
        market, _explained(solution), True, hint, choices, search.imposed, session.hint()
    )


def similar_session(solved: Session, market: Market) -> Session:
    """Load the widened market, starting from the basis of the market that was just solved."""
    program = market.program
    session, hint = solved.sibling(program, solved.settings), solved.hint()
    if hint is not None:
        new_rows = np.setdiff1d(program.keys[len(program.cost) :], solved.program.keys)
        session.follow(np.concatenate([hint, new_rows]))
    return session


def _explained(solution: Solution) -> Solution:
    """Add to the message of a `feasible` solution what that status means."""
    if solution.status != "feasible":
        return solution
    return replace(solution, message="; ".join(filter(None, (UNPROVED, solution.message))))
