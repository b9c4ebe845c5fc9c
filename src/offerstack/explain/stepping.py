"""A node's price with more or less load there, from a whole new clearing."""

from offerstack.market.clearing import Clearing, Engine
from offerstack.market.inputs import Inputs, Physics
from offerstack.market.model import build_market


def with_more_load(clearing: Clearing, node: str, mw: float) -> Clearing:
    """Clear again with `mw` more at a node, and every other load as it was finally cleared.

    SPD's calculation and transfer of load are left out, because they would undo the change.
    """
    market = clearing._market
    rules = {**market.inputs.rules, "calculates_load": False, "transfers_shortfall": False}
    case = market.inputs.case.replace(rules=[rules])
    physics: Physics = "full" if market.inputs.is_full else "lossless"
    inputs, load = Inputs(case, physics), market.load.copy()
    load[inputs.grid.nodes[node]] += mw
    return Engine(physics, "highs").clear_built(build_market(inputs, load))
