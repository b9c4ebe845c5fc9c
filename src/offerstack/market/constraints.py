"""Linear constraints on flows, losses, generation, reserve and purchases."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from offerstack.market.arrays import Columns, Index, spread, take, total
from offerstack.market.builder import MarketBuilder
from offerstack.market.inputs import Inputs
from offerstack.market.network import Network
from offerstack.solver.program import Bools, Floats, Ints

_KEY = ("kind", "constraint_name")
_BRANCH_TERMS = ("flow", "gross_flow", "loss", "fixed_loss")


@dataclass(frozen=True)
class _Terms:
    """The constraint terms that are in service and have a factor, one array element for each."""

    data: Columns
    #: The term's row in `constraint_terms`, and that of its constraint in `constraints`.
    position: Ints
    constraint: Ints
    #: The position of the branch, offer, bid or free variable that the term names.
    target: Ints
    #: The names of the free variables that mixed constraints share.
    free_names: list[str]

    def of_type(self, *types: str) -> Ints:
        return np.flatnonzero(_is_any(self.data["term"], types))


def _is_any(terms: NDArray[Any], types: tuple[str, ...]) -> Bools:
    return np.asarray(np.logical_or.reduce([terms == each for each in types]))


def add_constraints(
    builder: MarketBuilder, network: Network, generation: Ints, reserve: Ints, purchases: Ints
) -> None:
    """Add the case's branch, market-node and other constraints, each of the form:

        sum of factor x term  <=, = or >=  limit

    A constraint applies only if one of its terms is in service. It can be broken at the penalty
    price of its kind, unless that kind is `linking`.
    """
    terms = _live_terms(builder.inputs)
    rows = _add_limits(builder, network, terms)
    _add_flow_terms(builder, network, terms, rows)
    _add_segment_terms(builder, network, terms, rows)
    free = builder.variables("constraint_variable", terms.free_names, -np.inf)
    for name, variables in (
        ("generation", generation),
        ("purchase", purchases),
        ("variable", free),
    ):
        used = terms.of_type(name)
        builder.add(
            rows[terms.constraint[used]], variables[terms.target[used]], terms.data["factor"][used]
        )
    _add_reserve_terms(builder, reserve, terms, rows)


def applying(inputs: Inputs) -> set[tuple[str, ...]]:
    """The kind and name of each constraint that has a term in service."""
    return set(_live_terms(inputs).data.keys(*_KEY))


def _live_terms(inputs: Inputs) -> _Terms:
    data, keys = inputs.constraint_terms, inputs.constraints.keys(*_KEY)
    positions = {key: i for i, key in enumerate(keys)}
    constraint = np.array([positions.get(key, -1) for key in data.keys(*_KEY)], np.int64)
    term, names = data["term"], data["name"]
    offer = inputs.offers.index.find(names)
    free = Index(sorted(set(names[term == "variable"])))
    target = np.select(
        [
            _is_any(term, _BRANCH_TERMS),
            term == "purchase",
            term == "variable",
            take(inputs.offers.in_service, offer, False),
        ],
        [inputs.grid.branches.find(names), inputs.bids.index.find(names), free.find(names), offer],
        -1,
    )
    live = (constraint >= 0) & (target >= 0) & (data["factor"] != 0)
    return _Terms(
        data.where(live), np.flatnonzero(live), constraint[live], target[live], free.names
    )


def _add_limits(builder: MarketBuilder, network: Network, terms: _Terms) -> Ints:
    """Add the rows, still without terms. Returns each constraint's row, or -1 if it has none.

    Fixed losses are constants, so they are taken off the limit.
    """
    limits, rules = builder.inputs.constraints, builder.inputs.rules
    applies = np.bincount(terms.constraint, minlength=len(limits)) > 0
    fixed = terms.of_type("fixed_loss")
    fixed_mw = terms.data["factor"][fixed] * network.fixed_loss[terms.target[fixed]]
    constant = total(terms.constraint[fixed], fixed_mw, len(limits))
    limits = limits.where(applies)
    limit = limits["limit_mw"] - constant[applies]
    rows = builder.soft_rows(
        "constraint",
        limits.keys(*_KEY),
        np.where(limits["sense"] == "<=", -np.inf, limit),
        np.where(limits["sense"] == ">=", np.inf, limit),
        [
            np.inf if kind == "linking" else rules[f"{kind}_constraint_price"]
            for kind in limits["kind"]
        ],
    )
    return spread(applies, rows)


def _add_flow_terms(builder: MarketBuilder, network: Network, terms: _Terms, rows: Ints) -> None:
    """Add factor x the net flow on a branch."""
    used = terms.of_type("flow")
    network.add_flows(
        builder, rows, terms.constraint[used], terms.target[used], terms.data["factor"][used]
    )


def _add_segment_terms(builder: MarketBuilder, network: Network, terms: _Terms, rows: Ints) -> None:
    """Add factor x a branch's variable loss, or factor x its forward plus reverse flow."""
    for i in terms.of_type("gross_flow", "loss"):
        own = network.segments.branch == terms.target[i]
        if terms.data["term"][i] == "loss":
            variables, weights = network.variables[own], network.segments.slope[own]
        else:
            variables, weights = _gross_flow(builder, network, own, int(terms.position[i]))
        builder.add(rows[terms.constraint[i]], variables, terms.data["factor"][i] * weights)


def _gross_flow(
    builder: MarketBuilder, network: Network, own: Bools, key: int
) -> tuple[Ints, Floats]:
    """The forward plus reverse flow on the segments `own`, as variables and factors.

    A lossless branch has only a net flow, so it is given a variable for its reverse flow:

        0 <= net + reverse <= forward capacity,    forward + reverse = net + 2 x reverse
    """
    segments, variables = network.segments, network.variables[own]
    if not (segments.lower[own] < 0).any():
        return variables, np.ones(len(variables))
    reverse = builder.variables(f"reverse_flow_{key}", 1, upper=-segments.lower[own])
    capacity = segments.upper[own].item()
    builder.constrain(f"forward_flow_{key}", (variables, 1), (reverse, 1), lower=0, upper=capacity)
    return np.append(variables, reverse), np.array([1.0, 2.0])


def _add_reserve_terms(builder: MarketBuilder, reserve: Ints, terms: _Terms, rows: Ints) -> None:
    """Add factor x an offer's cleared reserve of one class and type."""
    offered = builder.inputs.offers.reserve.keys("offer", "reserve_class", "reserve_type")
    tranches: dict[tuple[str, ...], list[int]] = {}
    for tranche, key in enumerate(offered):
        tranches.setdefault(key, []).append(tranche)
    products = terms.data.keys("name", "reserve_class", "reserve_type")
    pairs = [
        (term, tranche)
        for term in terms.of_type("reserve").tolist()
        for tranche in tranches.get(products[term], ())
    ]
    used, named = np.array(pairs, np.int64).reshape(-1, 2).T
    builder.add(rows[terms.constraint[used]], reserve[named], terms.data["factor"][used])
