"""Clear a market again with each tranche of interruptible load whole or off.

This is the market's own program at its final loads, with one more family of discrete choices.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from offerstack.market.arrays import spread, take
from offerstack.market.dispatch import Dispatch
from offerstack.market.model import Market, build_market
from offerstack.market.physical import gains_by_losses, is_physical, physical_choices
from offerstack.market.prices import final_bus_prices, node_prices
from offerstack.market.reserves import tied_bids
from offerstack.market.result import Clearing
from offerstack.overhang.tripping import NOISE_MW, Tripping, Where
from offerstack.solver.branching import BUDGET, resolve, resolve_accepted
from offerstack.solver.choices import TOLERANCE, Choice, Search, within, zero
from offerstack.solver.program import Builder, Floats, Ints, Program, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings
from offerstack.solver.tree import Tree

#: Costs no further apart than this are equal, in $/h. The market's tie-breaks are about this size.
GAP_PER_HOUR = 0.005
#: The effort of a search, as a multiple of that of the market's integer re-solve.
_EFFORT = 20.0
_MESSAGES = {
    "feasible": "overhang is within epsilon, but the dispatch is not proved the cheapest",
    "infeasible": "no selection comes within epsilon without a new shortfall or broken limit",
}


def _add_whole_tranches(builder: Builder, market: Market, epsilon: float) -> list[Choice]:
    """Give each interruptible tranche a response, and a choice between off and whole.

        cleared <= response <= size
        sum of (response - cleared) over an island's tranches of one class <= epsilon
        either cleared = 0, or response = size

    Load that is tied to a bid can trip only what it buys. Its tranches have a third option, in
    which the offer's response is the whole purchase.
    """
    offers = market.inputs.offers
    chosen = np.flatnonzero(offers.is_interruptible)
    cleared, size = market.reserves.tranches[chosen], offers.reserve["quantity_mw"][chosen]
    owner, reserve_class = offers.reserve_owner[chosen], offers.reserve_class[chosen]
    response = builder.variables("response", len(chosen), upper=size)
    for rows in (
        builder.rows("response", len(chosen), lower=0),
        builder.rows("overhang", 4, upper=epsilon)[2 * offers.island[owner] + reserve_class],
    ):
        builder.add(rows, response)
        builder.add(rows, cleared, -1)
    choices: list[Choice] = []
    for i, kept in enumerate(_add_kept_load(builder, market, owner, reserve_class, response)):
        all_trips = (within(kept, upper=0),) if kept >= 0 else ()
        choices.append((zero(cleared[i]), within(response[i], lower=size[i]), *all_trips))
    return choices


def _add_kept_load(
    builder: Builder, market: Market, owner: Ints, reserve_class: Ints, response: Ints
) -> Ints:
    """For each tranche, the variable of its bid's load that does not trip, or -1 with no bid.

    0 <= kept load = purchase - the response of the offer's tranches of that class
    """
    bid_of = tied_bids(market.inputs)
    is_tied = bid_of[owner] >= 0
    stacks, stack_of = np.unique((2 * owner + reserve_class)[is_tied], return_inverse=True)
    bids, sizes = bid_of[stacks // 2], market.inputs.bids.tranches["quantity_mw"]
    kept = builder.variables("kept_load", len(stacks), upper=np.maximum(sizes, 0).sum() + 1)
    rows = builder.rows("kept_load", len(stacks), 0, 0)
    builder.add(rows, market.purchases.totals[bids], -1)
    builder.add(rows, kept)
    builder.add(rows[stack_of], response[is_tied])
    return take(kept, spread(is_tied, stack_of), -1)


class WholeClearing:
    """The search for one epsilon. `forced_mw` is as for `Tripping`."""

    def __init__(
        self,
        base: Clearing,
        epsilon: float,
        forced_mw: Mapping[Where, float],
        solver: SolverName,
        time_limit_s: float,
    ) -> None:
        assert base._dispatch is not None
        self._base, self._epsilon, self._forced_mw = base, epsilon, forced_mw
        self._dispatch: Dispatch = base._dispatch
        self._solver: SolverName = solver
        self._settings = Settings(time_limit_s, absolute_gap=GAP_PER_HOUR, is_scaled=True)

    def clear(self, prove: bool) -> Clearing:
        """The cheapest clearing that is found with overhang within epsilon.

        In a hard hour the options that the market imposed are held. Otherwise the search would be
        spent on directions of flow, and any better ones would hide the cost of the selection.
        They are freed if that gives no answer, or for a proof.
        """
        base, dispatch = self._base, self._dispatch
        if not self._culprits(base):
            return base
        if not dispatch.was_made_physical and base.status == "optimal":
            return self._physical(dispatch.choices, prove)
        held = self._unproved(self._physical(_held(dispatch), prove))
        seeks_proof = prove and base.status == "optimal" and held.status != "optimal"
        if held.has_prices and not seeks_proof:
            return held
        free = self._physical(dispatch.choices, prove)
        if held.has_prices and free.status != "optimal" and _cost(held) <= _cost(free):
            return held
        return free if base.status == "optimal" else self._unproved(free)

    def _unproved(self, held: Clearing) -> Clearing:
        """Take the market's own bound, which proves only an answer that costs nothing more."""
        found, bound = held._solution, self._base._solution.bound
        if found.is_priced:
            is_proved = self._base.status == "optimal" and found.objective <= bound + GAP_PER_HOUR
            found = replace(found, status="optimal", message="", bound=bound)
            if not is_proved:
                found = replace(found, status="feasible", message=_MESSAGES["feasible"])
        return replace(held, _solution=found)

    def _physical(self, choices: Sequence[Choice], prove: bool) -> Clearing:
        """Search, and again as the market's integer re-solve does if power then circulates."""
        market, is_made_physical = self._dispatch.market, self._dispatch.was_made_physical
        found = self._search(market, choices, prove)
        if found.is_priced and not is_made_physical:
            is_made_physical = not is_physical(market.network, found.x)
            if is_made_physical or gains_by_losses(market.network, found):
                market = build_market(market.inputs, market.load, is_widened=True)
                found = self._search(market, market.choices() + physical_choices(market), prove)
        return self._priced(market, found, is_made_physical)

    def _search(self, market: Market, choices: Sequence[Choice], prove: bool) -> Solution:
        """Find the best solution, in the variables and rows of the market alone."""
        builder = Builder(market.program)
        whole = _add_whole_tranches(builder, market, self._epsilon)
        program = builder.build()
        self._forbid_new_violations(market, program)
        session = open_session(program, self._solver, self._settings)
        if (basis := self._dispatch.basis) is not None:
            rows = program.keys[len(program.cost) :]
            is_new = ~np.isin(rows, self._dispatch.market.program.keys)
            session.follow(np.concatenate([basis, rows[is_new]]))
        search = Search(session, [*choices, *whole])

        def culprits(found: Solution) -> list[int]:
            trial = replace(self._base, _market=market, _solution=_within(market, found))
            return [len(choices) + each for each in self._culprits(trial)]

        def objections(found: Solution) -> Sequence[int]:
            selection = range(len(choices), search.choice_count)
            return culprits(found) or (() if _is_cheapest(search, found, selection) else selection)

        found = resolve(search, prove=prove, share=_EFFORT)
        if found.is_priced and culprits(found):
            share = np.inf if prove else _EFFORT
            found = resolve_accepted(search, objections, found.bound, share)
        message = "; ".join(filter(None, (_MESSAGES.get(found.status), found.message)))
        return replace(_within(market, found), message=message)

    def _forbid_new_violations(self, market: Market, program: Program) -> None:
        """Overhang is not to be removed by a shortfall or a broken limit that the market lacked."""
        base = self._base._market
        broken = base.program.keys[base.violations[self._base._x[base.violations] > TOLERANCE / 10]]
        program.upper[market.violations[~np.isin(program.keys[market.violations], broken)]] = 0

    def _culprits(self, clearing: Clearing) -> list[int]:
        """The interruptible tranches, likeliest cause first, if any overhang is beyond epsilon.

        The program limits the part of a tranche that is not cleared. It cannot limit what is
        cleared beyond need, because it could hide that by lending reserve that nobody uses.
        """
        tripping = Tripping(clearing, self._forced_mw)
        over = [at for at, mw in tripping.overhang_mw.items() if mw > self._epsilon + NOISE_MW]
        if not over:
            return []
        blame: Floats = tripping.response_mw * np.any([tripping.is_in(at) for at in over], axis=0)
        return list(np.argsort(-blame[tripping.is_interruptible], kind="stable").tolist())

    def _priced(self, market: Market, found: Solution, is_made_physical: bool) -> Clearing:
        """Prices are the duals with the selection fixed, or the market's own if it cost nothing."""
        base = self._base
        prices, at_buses, is_disconnected = (
            base._node_prices,
            base._bus_prices,
            base._is_disconnected,
        )
        if found.is_priced:
            if market is base._market and found.objective <= _cost(base) + TOLERANCE:
                found = replace(found, duals=base._solution.duals)
            else:
                is_made_physical |= base._was_made_physical
                at_buses = final_bus_prices(market, found, is_disconnected, is_made_physical)
                prices = node_prices(market, at_buses, is_disconnected)
        return Clearing(base.interval, base.seconds, market, found, prices, at_buses)


def _is_cheapest(search: Search, found: Solution, selection: range) -> bool:
    """Whether the market would dispatch this way with these choices as they are in `found`.

    A dearer dispatch, as in another zone of the HVDC link, can raise a risk until it needs a
    surplus of reserve. That is not a way to remove overhang.
    """
    tree = Tree(search)
    tree.cutoff = found.objective - GAP_PER_HOUR
    tree.explore((*search.forced, *search.nearest(found.x)[selection.start :]), BUDGET)
    return not tree.best.has_point


def _held(dispatch: Dispatch) -> list[Choice]:
    """A dispatch's choices, with no alternative to any option that it imposed."""
    choices = list(dispatch.choices)
    options = [(place, option) for place, choice in enumerate(choices) for option in choice]
    for place, option in (options[each] for each in dispatch.imposed):
        choices[place] = (option,)
    return choices


def _within(market: Market, found: Solution) -> Solution:
    rows, variables = market.program.matrix.shape
    return replace(found, x=found.x[:variables], duals=found.duals[:rows])


def _cost(clearing: Clearing) -> float:
    return clearing._solution.objective if clearing.has_prices else np.inf
