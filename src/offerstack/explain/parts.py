"""A price, split into the marginal offers, losses, and each limit that it pays for.

The offers that rise to meet one more MW each deliver their share of it, as if nothing had a limit.
By LP duality, for that move or any other that balances every bus:

    price = cost of the move + sum over limits of shadow price x MW that the move goes past it
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from offerstack.explain.labels import Label
from offerstack.explain.optimum import NOISE, Optimum
from offerstack.explain.wording import (
    LOSSES,
    Subject,
    priced_subject,
    row_subject,
    variable_subject,
)
from offerstack.solver.program import Floats, Ints

_NO_OFFER = Subject("network", None, "no offer is marginal: one more MW only changes the losses")
_CUT_OFF = Subject("network", None, "no offer is marginal: none reaches the node")
#: An offer that moves less than this for each MW of load is not worth naming.
_LEAST_MW = 1e-8


class Part(NamedTuple):
    """An `amount` in $/MWh. Where it has the two factors, it is `mw` x `price`."""

    subject: Subject
    amount: float
    mw: float | None = None
    price: float | None = None


class _Source(NamedTuple):
    """A priced variable that injects power, with its offer's or bid's total if it has one."""

    variables: Ints
    #: The MW injected by one unit of it: -1 for a bid or a surplus.
    sign: int


def moved_offers(optimum: Optimum, redispatch: Floats) -> list[Part]:
    """What each tranche or penalty adds to the cost of the redispatch, with reserve last."""
    cost, labels, parts = optimum.program.cost, optimum.labels.variables, []
    for j in np.flatnonzero(np.abs(redispatch) > _LEAST_MW):
        if subject := priced_subject(labels[j], j in optimum.market.violations):
            sign = -1 if labels[j].family == "bid" else 1
            mw, price = sign * float(redispatch[j]), round(sign * float(cost[j]), 5) + 0.0
            parts.append(Part(subject, mw * price, mw, price))
    return sorted(parts, key=lambda part: (part.subject.kind == "reserve", -(part.mw or 0)))


def split_price(optimum: Optimum, load: Floats, redispatch: Floats) -> list[Part]:
    """The parts of the cost of this load: the offers, losses, and then limits by size."""
    cost, labels = optimum.program.cost, optimum.labels.variables
    move, offers = np.zeros(len(cost)), []
    for source, share, delivery in _deliveries(optimum, load, redispatch):
        move += share * delivery
        j = source.variables[0]
        price, subject = source.sign * float(cost[j]) + 0.0, priced_subject(labels[j], True)
        assert subject is not None
        offers.append(Part(subject, share * price, share, price))
    if not offers:  # None can deliver alone, so the parts are those of the redispatch itself.
        subject = _NO_OFFER if redispatch.any() else _CUT_OFF
        return moved_offers(optimum, redispatch) or [Part(subject, float(cost @ redispatch))]

    grouped: dict[Subject, list[Part]] = defaultdict(list)
    for part in _limits(optimum, move):
        grouped[part.subject].append(part)
    losses = cost @ move + sum(part.amount for part in grouped.pop(LOSSES, []))
    losses -= sum(part.amount for part in offers)
    limits = [
        parts[0] if len(parts) == 1 else Part(subject, sum(part.amount for part in parts))
        for subject, parts in grouped.items()
    ]
    offers.sort(key=lambda part: -(part.mw or 0))
    return [*offers, Part(LOSSES, float(losses)), *sorted(limits, key=lambda p: -abs(p.amount))]


def _deliveries(
    optimum: Optimum, load: Floats, redispatch: Floats
) -> list[tuple[_Source, float, Floats]]:
    """Each offer that supplies the load, the share that it supplies, and its delivery of it all.

    These are the offers that rise, less any swaps. If that leaves none, swaps count. If none rises,
    as when more load cuts losses, it is those that fall.
    """
    net_share, rising, falling = _net_shares(optimum, redispatch), [], []
    for source in _sources(optimum, redispatch):
        mw = source.sign * redispatch[source.variables[0]]
        if mw > 0:
            rising.append((source, mw))
        else:
            falling.append((source, -mw))
    supplying = [(source, mw * net_share[source.variables[-1]]) for source, mw in rising]
    for candidates in (supplying, rising, falling):
        found = []
        for source, mw in candidates:
            move = optimum.delivery(load, source.variables, redispatch) if mw > _LEAST_MW else None
            if move is not None and (needed := source.sign * move[source.variables[0]]) > _LEAST_MW:
                found.append((source, mw / needed, move))
        if whole := sum(share for _, share, _ in found):
            return [(source, float(share / whole), move) for source, share, move in found]
    return []


def _net_shares(optimum: Optimum, redispatch: Floats) -> Floats:
    """For each unit, the share of its rise that is not just a swap with another under one limit."""
    totals, shares = optimum.market.generation.totals, np.ones(len(redispatch))
    binding = optimum.rows_of("constraint", "ramp") & (np.abs(optimum.duals) > NOISE)
    for factors in optimum.program.matrix[:, totals][np.flatnonzero(binding)].toarray():
        moves = redispatch[totals] * (factors != 0)
        if (rise := moves[moves > 0].sum()) > _LEAST_MW:
            rising = totals[moves > 0]
            shares[rising] = np.minimum(shares[rising], max(moves.sum() / rise, 0))
    return shares


def _sources(optimum: Optimum, redispatch: Floats) -> Iterator[_Source]:
    market, labels = optimum.market, optimum.labels.variables
    offers, bids = market.inputs.offers, market.inputs.bids
    for j in np.flatnonzero(np.abs(redispatch) > _LEAST_MW):
        match labels[j]:
            case Label("energy", (offer, _)):
                yield _Source(np.array([j, market.generation.totals[offers.index[offer]]]), 1)
            case Label("bid", (bid, _)):
                yield _Source(np.array([j, market.purchases.totals[bids.index[bid]]]), -1)
            case Label("unserved" | "bus_deficit" | "bus_surplus" as family):
                yield _Source(np.array([j]), -1 if family == "bus_surplus" else 1)


def _limits(optimum: Optimum, move: Floats) -> Iterator[Part]:
    """A part for each row and bound that has a shadow price, and that the move pushes against."""
    pushes = (optimum.program.matrix @ move) * ~optimum.rows_of("balance")
    for duals, change, subject_of in (
        (optimum.duals, pushes, row_subject),
        (optimum.reduced, move, variable_subject),
    ):
        for i in np.flatnonzero((np.abs(duals) > NOISE) & (np.abs(change) > NOISE**2)).tolist():
            mw, price = -float(np.sign(duals[i]) * change[i]), abs(float(duals[i]))
            yield Part(subject_of(optimum, i), mw * price, mw, price)
