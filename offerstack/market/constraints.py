"""Branch and market-node constraints."""

import numpy as np

from offerstack.market.arrays import Columns, spread, take, total
from offerstack.market.draft import Draft
from offerstack.market.network import Network
from offerstack.solver.program import Ints


def add_constraints(
    draft: Draft, network: Network, generation: Ints, reserve: Ints, purchases: Ints
) -> None:
    """The sum of factor x flow, generation, reserve or purchase, against a limit, at a penalty.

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
    target = np.select(
        [term == "flow", term == "purchase", take(offers.in_service, offer, False)],
        [inputs.grid.branches.find(names), inputs.bids.index.find(names), offer],
        -1,
    )
    is_live = (owner >= 0) & (target >= 0) & (factor != 0)
    applies = total(owner, is_live, len(keys)) > 0
    limits = limits.where(applies)
    rows = draft.soft_rows(
        "constraint",
        limits.keys("kind", "constraint_name"),
        np.where(limits["sense"] == "<=", -np.inf, limits["limit_mw"]),
        np.where(limits["sense"] == ">=", np.inf, limits["limit_mw"]),
        [inputs.rules[f"{kind}_constraint_price"] for kind in limits["kind"]],
    )
    row = take(spread(applies, np.arange(len(rows))), owner, -1)

    used = is_live & (term == "flow")
    network.add_flows(draft, rows, row[used], target[used], factor[used])
    for name, variables in (("generation", generation), ("purchase", purchases)):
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
