"""The grid in service in one interval."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from offerstack.case import Case
from offerstack.data_contracts.model import ISLANDS
from offerstack.market.arrays import Columns, Index, total
from offerstack.solver.program import Bools, Floats, Ints

#: All that a grid is made from.
_TABLES = ("branches", "buses", "node_buses", "nodes", "loss_curves")
#: The number of grids that are kept. Most intervals have the grid of the one before.
KEPT_GRIDS = 4


class Grid:
    """The buses, nodes and in-service branches, as arrays in which each is known by its position.

    An island is a position in `ISLANDS`, or -1 for none. The `link_` arrays have an element for
    each row of `node_buses`: its node, its bus and its allocation factor.

    Intervals share a grid, so its arrays must not be changed.
    """

    _recent: tuple["Grid", ...] = ()

    @classmethod
    def of(cls, case: Case) -> "Grid":
        """A case's grid: a recent one if that was made from equal tables, or else a new one."""
        recent = cls._recent
        equal = (old for old in recent if all(old.tables[t].equals(case[t]) for t in _TABLES))
        grid = next(equal, None) or cls(case)
        cls._recent = (grid, *(old for old in recent if old is not grid))[:KEPT_GRIDS]
        return grid

    def __init__(self, case: Case) -> None:
        # A clone shares its data, but does not follow a later change to the caller's frame.
        self.tables = tables = {name: case[name].clone() for name in _TABLES}
        buses = Columns(tables["buses"])
        self.buses = Index(buses["bus"])
        self.bus_island = Index(ISLANDS).find(buses["island"])
        self.electrical_island: Ints = buses["electrical_island"].astype(np.int64)

        self.node_data = Columns(tables["nodes"])
        self.nodes = Index(self.node_data["node"])
        links = Columns(tables["node_buses"])
        node, bus = self.nodes.find(links["node"]), self.buses.find(links["bus"])
        known = (node >= 0) & (bus >= 0)
        self.link_node, self.link_bus = node[known], bus[known]
        self.link_share: Floats = links["allocation_factor"][known]
        self.allocation = csr_array(
            (self.link_share, (self.link_node, self.link_bus)), (len(self.nodes), len(self.buses))
        )
        self.node_island = np.full(len(self.nodes), -1)
        self.node_island[self.link_node] = self.bus_island[self.link_bus]
        self.node_is_live = self.nodes_on(self.electrical_island > 0)

        branches = Columns(tables["branches"])
        start, end = self.buses.find(branches["from_bus"]), self.buses.find(branches["to_bus"])
        in_service = (
            ~branches["is_open"]
            & (branches["forward_capacity_mw"] > 0)
            & ((branches["reverse_capacity_mw"] > 0) | branches["is_hvdc"])
            & (start >= 0)
            & (end >= 0)
        )
        self.branch_data = branches.where(in_service)
        self.branches = Index(self.branch_data["branch"])
        self.from_bus, self.to_bus = start[in_service], end[in_service]
        self.is_hvdc: Bools = self.branch_data["is_hvdc"]

    @cached_property
    def transfer_node(self) -> Ints:
        """The node that takes each node's load, and gives it a price, if it is dead; or -1."""
        return self.nodes.find(self.node_data["transfer_node"])

    def nodes_on(self, buses: Bools) -> Bools:
        """The nodes that touch any of these buses."""
        return total(self.link_node, buses[self.link_bus], len(self.nodes)) > 0

    def buses_of(self, nodes: Bools) -> Bools:
        """The buses that any of these nodes touch."""
        return total(self.link_bus, nodes[self.link_node], len(self.buses)) > 0

    def at_buses(self, by_node: Floats) -> Floats:
        """Spread nodal MW over buses."""
        return total(self.link_bus, self.link_share * by_node[self.link_node], len(self.buses))

    def links_from(self, island: int) -> Bools:
        """The HVDC links that send power from an island."""
        return np.asarray(self.is_hvdc & (self.bus_island[self.from_bus] == island))

    def node_electrical_island(self) -> Ints:
        """The lowest electrical island among the buses that take a share of each node."""
        found = np.full(len(self.nodes), np.iinfo(np.int64).max)
        used = self.link_share != 0
        np.minimum.at(found, self.link_node[used], self.electrical_island[self.link_bus[used]])
        return found
