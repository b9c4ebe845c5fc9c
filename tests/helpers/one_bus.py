"""A market of one bus and its price makers, small enough to clear by hand.

A tranche or step is (price, MW).
"""

from helpers import markets
from offerstack.strategy.parties import Consumer, Generator


def one_bus(demand_mw, energy, reserve=(), required_mw=0.0):
    """Demand and a `rival` at `town`. Nothing is recorded at `works`."""
    case = markets.grid({"town": demand_mw}).extend(
        nodes=[{"node": "works"}], node_buses=[{"node": "works", "bus": "town"}]
    )
    case = markets.unit(case, "rival", "town", *energy)
    return markets.require(markets.reserve(case, "rival", *reserve), required_mw)


def steps(*pairs):
    return [{"price": price, "quantity_mw": mw} for price, mw in pairs]


def plant(cost, size=100, limits=None, contracts=(), **more):
    unit = {"offer": "ours", "node": "works", "capacity_mw": size, "marginal_cost": cost, **more}
    return Generator(plants=[unit], contracts=contracts).participant(limits)


def site(utility, size=100, limits=None, reserve_class="FIR", **more):
    sites = [{"node": "works", "max_load_mw": size, **more}]
    return Consumer(sites=sites, utility=utility, reserve_class=reserve_class).participant(limits)
