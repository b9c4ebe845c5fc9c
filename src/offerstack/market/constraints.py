"""Linear constraints on flows, losses, generation, reserve and purchases."""

import numpy as np

from offerstack.market.arrays import Columns, Index, spread, take, total
from offerstack.market.builder import MarketBuilder
from offerstack.market.network import Network
from offerstack.solver.program import Floats, Ints

_BRANCH_TERMS = ("flow", "gross_flow", "loss", "fixed_loss")


def add_constraints(
    draft: MarketBuilder, network: Network, generation: Ints, reserve: Ints, purchases: Ints
) -> None:
    """The sum of factor x term, against a limit, at a penalty.

    A constraint applies only if one of its terms is in service.
    """
    inputs, offers = draft.inputs, draft.inputs.offers
    limits, terms = Columns(inputs.case["constraints"]), Columns(inputs.case["constraint_terms"])
    keys = limits.keys("kind", "constraint_name")
    position = {key: i for i, key in enumerate(keys)}
    owner = np.array(
        [position.get(key, -1) for key in terms.keys("kind", "constraint_name")], np.int64
    )
    term, names, factor = terms["term"], terms["name"], terms["factor"]
    offer = offers.index.find(names)
    free = Index(sorted(set(names[term == "variable"])))
    target = np.select(
        [
            np.isin(term, _BRANCH_TERMS),
            term == "purchase",
            term == "variable",
            take(offers.in_service, offer, False),
        ],
        [inputs.grid.branches.find(names), inputs.bids.index.find(names), free.find(names), offer],
        -1,
    )
    is_live = (owner >= 0) & (target >= 0) & (factor != 0)
    applies = total(owner, is_live, len(keys)) > 0
    used = is_live & (term == "fixed_loss")
    constant = total(owner[used], factor[used] * network.fixed_loss[target[used]], len(keys))
    limits = limits.where(applies)
    limit = limits["limit_mw"] - constant[applies]
    rows = draft.soft_rows(
        "constraint",
        limits.keys("kind", "constraint_name"),
        np.where(limits["sense"] == "<=", -np.inf, limit),
        np.where(limits["sense"] == ">=", np.inf, limit),
        [
            np.inf if kind == "linking" else inputs.rules[f"{kind}_constraint_price"]
            for kind in limits["kind"]
        ],
    )
    row = take(spread(applies, np.arange(len(rows))), owner, -1)

    used = is_live & (term == "flow")
    network.add_flows(draft, rows, row[used], target[used], factor[used])
    for i in np.flatnonzero(is_live & np.isin(term, ("gross_flow", "loss"))):
        variables, factors = _branch_term(draft, network, term[i], target[i], int(i))
        draft.builder.add(rows[row[i]], variables, factor[i] * factors)
    shared = draft.builder.variables("constraint_variable", free.names, -np.inf)
    for name, variables in (
        ("generation", generation),
        ("purchase", purchases),
        ("variable", shared),
    ):
        used = is_live & (term == name)
        draft.builder.add(rows[row[used]], variables[target[used]], factor[used])
    tranches: dict[tuple[str, ...], list[int]] = {}
    for variable, key in zip(
        reserve, offers.reserve.keys("offer", "reserve_class", "reserve_type"), strict=True
    ):
        tranches.setdefault(key, []).append(variable)
    products = terms.keys("name", "reserve_class", "reserve_type")
    for i in np.flatnonzero(is_live & (term == "reserve")):
        draft.builder.add(rows[row[i]], tranches.get(products[i], []), factor[i])


def _branch_term(
    draft: MarketBuilder, network: Network, term: str, branch: int, key: int
) -> tuple[Ints, Floats]:
    """A branch's loss, or its forward plus reverse flow, as variables and factors."""
    segments, builder = network.segments, draft.builder
    own = segments.branch == branch
    variables = network.variables[own]
    if term == "loss":
        return variables, segments.slope[own]
    if not (segments.lower[own] < 0).any():
        return variables, np.ones(len(variables))
    # A branch without losses has only a net flow: forward = net + reverse.
    reverse = builder.variables(f"reverse_flow_{key}", 1, upper=-segments.lower[own])
    terms = (variables, 1), (reverse, 1)
    builder.constrain(f"forward_flow_{key}", *terms, lower=0, upper=segments.upper[own].item())
    return np.append(variables, reverse), np.array([1.0, 2.0])
