"""Power balance, branch flows and losses."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from offerstack.data_contracts.model import ISLANDS
from offerstack.market.arrays import entries, spread, total
from offerstack.market.builder import SoftBuilder
from offerstack.market.grid import KEPT_GRIDS, Grid
from offerstack.market.inputs import Inputs
from offerstack.market.loops import find_loops
from offerstack.market.losses import Segments, fixed_losses, split_branches
from offerstack.solver.program import Bools, Floats, Ints, Program

Rules = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Network:
    """The grid, and the indices of its rows and variables in the market program."""

    grid: Grid
    segments: Segments
    fixed_loss: Floats
    #: The balance row of each bus, whose dual is its price.
    balance: Ints
    #: The variable of each segment, and the matrix that sums them to branch flows.
    variables: Ints
    to_flows: csr_array
    #: The MW that each island sends over the HVDC link.
    sent: Ints
    allows_round_power: bool

    @cached_property
    def is_lossy(self) -> Bools:
        """The branches whose loss grows with their flow."""
        return np.asarray(self.by_branch(self.segments.slope) != 0)

    @cached_property
    def first_segments(self) -> Ints:
        """Each branch's first forward, first reverse and lossless segment, in rows; or -1."""
        found = np.full((3, len(self.grid.branches)), -1)
        for row, slot in zip(found, (1, -1, 0), strict=True):
            own = np.flatnonzero(self.segments.slot == slot)
            row[self.segments.branch[own]] = own
        return found

    @cached_property
    def hvdc_segments(self) -> Ints:
        return np.flatnonzero(self.grid.is_hvdc[self.segments.branch])

    @cached_property
    def _to_sums(self) -> csr_array:
        return abs(self.to_flows)

    def last_segment(self, branch: int, way: float) -> int:
        """The segment that ends at a branch's capacity, forward if `way` is 1, else in reverse."""
        own = np.flatnonzero((self.segments.branch == branch) & ~self.segments.is_overload)
        return int(own[np.argmax(way * self.segments.slot[own])])

    def demand(self, load: Floats) -> Floats:
        """What each bus's balance must meet: its share of these nodal MW, and its fixed losses.

        Half of a branch's fixed loss falls at each end.
        """
        grid, count = self.grid, len(self.grid.buses)
        ends = total(grid.from_bus, self.fixed_loss, count) + total(
            grid.to_bus, self.fixed_loss, count
        )
        return grid.at_buses(load) + ends / 2

    def flows(self, x: Floats) -> Floats:
        return np.asarray(self.to_flows @ x[self.variables])

    def gross_flows(self, x: Floats) -> Floats:
        """Each branch's forward plus reverse flow."""
        return self.by_branch(np.abs(x[self.variables]))

    def by_branch(self, by_segment: Floats) -> Floats:
        return np.asarray(self._to_sums @ by_segment)

    def variable_losses(self, x: Floats) -> Floats:
        return self.by_branch(self.segments.slope * x[self.variables])

    def circulation(self, x: Floats) -> Floats:
        """MW sent both ways at once: on a lossy AC branch, or against the HVDC link's net flow."""
        net = np.abs(self.flows(x))
        both_ways = (self.gross_flows(x) - net) / 2
        is_opposed = self.grid.links_from(int(x[self.sent].argmin()))
        return np.where(self.is_lossy, np.where(is_opposed, net, both_ways), 0.0)

    def inject(self, builder: SoftBuilder, variables: Ints, nodes: Ints, sign: float) -> None:
        """Add sign x each variable to the balances of its node's buses, by allocation factor."""
        which, buses, shares = entries(self.grid.allocation, nodes)
        builder.add(self.balance[buses], variables[which], sign * shares)

    def add_flows(
        self, builder: SoftBuilder, rows: Ints, row: Ints, branch: Ints, factor: Floats
    ) -> None:
        """Add factor x the flow on `branch` to `rows[row]`."""
        which, segments, directions = entries(self.to_flows, branch)
        builder.add(rows[row[which]], self.variables[segments], factor[which] * directions)

    def hvdc_received(self, island: int) -> tuple[Ints, Floats]:
        """Net HVDC power into an island after variable losses, as variables and factors."""
        grid, own = self.grid, self.hvdc_segments
        branch = self.segments.branch[own]
        arrives = grid.bus_island[grid.to_bus[branch]] == island
        leaves = grid.bus_island[grid.from_bus[branch]] == island
        factors = arrives * (1 - self.segments.slope[own]) - leaves
        return self.variables[own[factors != 0]], factors[factors != 0]


class NetworkProgram(NamedTuple):
    """The network, its part of the market's program with no load, and its penalised variables."""

    network: Network
    program: Program
    violations: Ints


def network_program(inputs: Inputs, is_widened: bool) -> NetworkProgram:
    """The bus balances, and the branch flows that join them. Intervals share the result."""
    return _network_program(inputs.grid, tuple(inputs.rules.items()), inputs.is_full, is_widened)


@lru_cache(maxsize=2 * KEPT_GRIDS)
def _network_program(
    grid: Grid, rule_items: tuple[tuple[str, Any], ...], has_losses: bool, is_widened: bool
) -> NetworkProgram:
    builder, rules = SoftBuilder(), dict(rule_items)
    segments = split_branches(grid, has_losses, is_widened)
    fixed_loss = fixed_losses(grid, has_losses)
    balance = _add_balance(builder, grid, rules)
    flows = _add_flows(builder, grid, rules, segments, balance)
    sent = _add_hvdc_sent(builder, grid, segments, flows)
    count = len(segments.branch)
    to_flows = csr_array(
        (segments.direction, (segments.branch, np.arange(count))), (len(grid.branches), count)
    )
    allows_round_power = rules["allows_round_power"]
    network = Network(
        grid, segments, fixed_loss, balance, flows, to_flows, sent, allows_round_power
    )
    _add_voltage_law(builder, network)
    if is_widened:
        _add_capacities(builder, network)
    return NetworkProgram(network, builder.build(), np.concatenate(builder.violations))


def _add_balance(builder: SoftBuilder, grid: Grid, rules: Rules) -> Ints:
    """Power balances at each bus. The row's dual is the bus's energy price.

        injections + inflows after losses - outflows + deficit - surplus = load + fixed losses

    Flows and injections are added to the rows later, by the functions that make their variables.
    `build_market` gives the rows their right-hand side, which is `Network.demand`.
    """
    names = grid.buses.hashes
    balance = builder.rows("balance", names, 0, 0)
    for name, sign in (("bus_deficit", 1), ("bus_surplus", -1)):
        builder.add(balance, builder.violation(name, names, rules[f"{name}_price"]), sign)
    return balance


def _add_flows(
    builder: SoftBuilder, grid: Grid, rules: Rules, segments: Segments, balance: Ints
) -> Ints:
    """Add the flow on each loss segment to the balances at the two ends of its branch.

        0 <= flow <= the segment's width,    loss = slope x flow

    The loss falls at the receiving end, except for any share that the rules give to the sending
    end of an AC branch. A lossless branch has one segment, whose flow can be negative.
    """
    branch, is_forward = segments.branch, segments.direction > 0
    keys = grid.branches.hashes[branch] + segments.slot
    cost = segments.is_overload * rules["branch_flow_price"]
    flows = builder.variables("flow", keys, segments.lower, segments.upper, cost)
    builder.violations.append(flows[segments.is_overload])
    start, end = balance[grid.from_bus[branch]], balance[grid.to_bus[branch]]
    at_sender = segments.slope * ~grid.is_hvdc[branch] * (1 - rules["receiving_loss_share"])
    builder.add(np.where(is_forward, start, end), flows, -1 - at_sender)
    builder.add(np.where(is_forward, end, start), flows, 1 - segments.slope + at_sender)
    return flows


def _add_hvdc_sent(builder: SoftBuilder, grid: Grid, segments: Segments, flows: Ints) -> Ints:
    """Add a variable for the MW that each island sends over the HVDC link.

    sent = sum of the flows on the poles that leave the island <= their capacity
    """
    capacities = [grid.branch_data["forward_capacity_mw"][grid.links_from(i)].sum() for i in (0, 1)]
    sent = builder.variables("hvdc_sent", ISLANDS, upper=capacities)
    for island, variable in enumerate(sent):
        leaving = flows[grid.links_from(island)[segments.branch]]
        builder.constrain("hvdc_sent", (leaving, 1), (variable, -1), lower=0, upper=0)
    return sent


def _add_voltage_law(builder: SoftBuilder, network: Network) -> None:
    """Kirchhoff's voltage law holds round each independent loop of AC branches.

        sum of flow / susceptance = 0

    Reference buses all have the same angle, so they count as one bus. Each row is scaled so that
    its largest coefficient is 1.
    """
    grid = network.grid
    susceptance = grid.branch_data["susceptance_pu"]
    lines = np.flatnonzero(~grid.is_hvdc & (susceptance != 0))
    bus = np.where(grid.buses_of(grid.node_data["is_reference"]), -1, np.arange(len(grid.buses)))
    loops = find_loops(bus[grid.from_bus[lines]], bus[grid.to_bus[lines]]).tocoo()
    factors = loops.data / susceptance[lines[loops.col]]
    scale = np.zeros(loops.shape[0])
    np.maximum.at(scale, loops.row, np.abs(factors))
    rows = builder.rows("loop", loops.shape[0], 0, 0)
    loop = loops.row.astype(np.int64)
    network.add_flows(builder, rows, loop, lines[loops.col], factors / scale[loop])


def _add_capacities(builder: SoftBuilder, network: Network) -> None:
    """An AC branch keeps to its rating in each direction, apart from its penalised overload.

        sum of the flows on its segments <= capacity

    Only a widened market needs these rows. In any other, the widths add up to the capacity.
    """
    segments, data = network.segments, network.grid.branch_data
    is_limited = ~network.grid.is_hvdc & (data["loss_segments"] > 1)
    names = data["branch"][is_limited].tolist()
    for direction, way in ((1, "forward"), (-1, "reverse")):
        capacity = data[f"{way}_capacity_mw"][is_limited]
        rows = spread(is_limited, builder.rows(f"{way}_capacity", names, upper=capacity))
        is_counted = (segments.direction == direction) & ~segments.is_overload
        builder.add_where(rows[segments.branch[is_counted]], network.variables[is_counted])
