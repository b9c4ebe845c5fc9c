"""A cleared interval, as frames."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from offerstack.case import Interval, describe, when
from offerstack.common.errors import SolverError
from offerstack.common.frames import DTYPES, Tables, conform
from offerstack.common.showing import Details, Shown
from offerstack.common.tabulating import Figures, Frames
from offerstack.common.wording import dollars
from offerstack.data_contracts import clearing as contracts
from offerstack.data_contracts import reasons
from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES, Table
from offerstack.market.arrays import Index, take, total
from offerstack.market.caveats import warnings_of, why_infeasible
from offerstack.market.dispatch import Dispatch
from offerstack.market.model import Market
from offerstack.market.reasons.balances import imbalances, rentals
from offerstack.market.reasons.limits import binding_limits
from offerstack.market.reasons.marginal import marginal_tranches
from offerstack.market.reasons.setters import risk_setters
from offerstack.market.reasons.solved import Solved
from offerstack.market.reserves import reserve_limits
from offerstack.solver.program import Bools, Floats, Solution

#: Finer than this is the solver's noise or a tie-break.
_PRICE_DECIMALS = 5
_MW_DECIMALS = 7
_RENTAL_DECIMALS = 4


def _price(values: Floats) -> Floats:
    return np.round(values, _PRICE_DECIMALS) + 0.0


def _mw(values: Floats) -> Floats:
    return np.round(values, _MW_DECIMALS) + 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Clearing(Shown):
    """The result of clearing one interval, with prices in $/MWh, power in MW and costs in $/h.

    `clear` returns this. Its tables are Polars frames, and `tabulate` gives its totals as a row.
    Unless it `has_prices`, asking for a figure raises `SolverError`. FIR and SIR are fast and
    sustained instantaneous reserve.

    Attributes:
        interval: The case id, start time, trading date and trading period.
        seconds: How long it took.
    """

    interval: Interval
    seconds: float
    _market: Market
    _solution: Solution
    _node_prices: Floats = field(default_factory=lambda: np.empty(0))
    _bus_prices: Floats = field(default_factory=lambda: np.empty(0))
    #: The last solve, and what all the solves told the pricing, for a search to go on from.
    _dispatch: Dispatch | None = None
    _is_disconnected: Bools = field(default_factory=lambda: np.empty(0, bool))
    _was_made_physical: bool = False

    @property
    def status(self) -> str:
        """How it ended: `optimal`, `feasible`, `infeasible`, `time_limit` or `failed`."""
        return self._solution.status

    @property
    def has_prices(self) -> bool:
        """Whether the status is `optimal`, or `feasible`: physical, but not proved the cheapest."""
        return self.status in contracts.PRICED

    @property
    def gap_per_hour(self) -> float | None:
        """The most that a cheaper dispatch could save, in $/h, if that is known."""
        gap = self._solution.objective - self._solution.bound
        return round(max(gap, 0.0), 2) if self.has_prices and np.isfinite(gap) else None

    @property
    def solver(self) -> str:
        """The solver that cleared it."""
        return self._solution.solver

    @property
    def message(self) -> str | None:
        """Why it has no prices or no proof, and any warning about its inputs."""
        case = self._market.inputs.case
        cause = why_infeasible(case) if self.status == "infeasible" else None
        return "; ".join(filter(None, [self._solution.message, cause, *warnings_of(case)])) or None

    def _require_result(self) -> None:
        if not self.has_prices:
            raise SolverError(f"{describe(self._market.inputs.case)}: no result: {self.status}")

    @property
    def _x(self) -> Floats:
        self._require_result()
        return self._solution.x

    @property
    def system_cost(self) -> float:
        """Cleared energy and reserve at their offer prices, in $/h."""
        market, offers = self._market, self._market.inputs.offers
        energy = offers.energy["price"] @ self._x[market.generation.tranches]
        virtual = market.program.cost[market.virtual_reserve] @ self._x[market.virtual_reserve]
        return float(energy + virtual + offers.reserve["price"] @ self._x[market.reserves.tranches])

    @property
    def violation_cost(self) -> float:
        """Scarcity and broken limits at their prices, in $/h."""
        violations = self._market.violations
        return float(self._market.program.cost[violations] @ self._x[violations])

    @property
    def objective(self) -> float:
        """What was minimised, in $/h: costs and penalties, less the value of cleared bids."""
        return float(self._market.program.cost @ self._x)

    @cached_property
    def node_prices(self) -> pl.DataFrame:
        """Each node's `price`, and its `load_mw` with cleared bids included."""
        market, grid = self._market, self._market.inputs.grid
        bought = total(market.inputs.bids.node, self._x[market.purchases.totals], len(grid.nodes))
        columns = {"price": _price(self._node_prices), "load_mw": _mw(market.load + bought)}
        return _frame("node", grid.nodes, columns, grid.node_island >= 0)

    @property
    def demand(self) -> pl.DataFrame:
        """Each node's demand after SPD's calculation and transfers, without bids."""
        self._require_result()
        return _frame("node", self._market.inputs.grid.nodes, {"final_mw": self._market.load})

    def island_of(self, node: str) -> str:
        """The island that a node is in: `NI` or `SI`."""
        grid = self._market.inputs.grid
        return ISLANDS[int(grid.node_island[grid.nodes[node]])]

    def _reserve_price(self, island: int, reserve_class: int) -> float:
        rows = self._market.pricing_rows(self._x, island, reserve_class)
        return float(_price(self._solution.duals[rows].sum()))

    def _price_at(self, node: str, reserve_class: str | None) -> float:
        """A node's price of energy, or of a class of reserve, as in the frames but without them."""
        self._require_result()
        grid = self._market.inputs.grid
        if (island := take(grid.node_island, np.array([grid.nodes[node]]), -1).item()) < 0:
            raise KeyError(node)
        if reserve_class:
            return self._reserve_price(island, RESERVE_CLASSES.index(reserve_class))
        return float(_price(self._node_prices[grid.nodes[node]]))

    def _cleared_mw(self, term: str, name: str, reserve_class: str | None) -> float:
        """A bid's purchase, or an offer's generation or reserve, as in the frames; 0 if absent."""
        market, offers, x = self._market, self._market.inputs.offers, self._x
        if term == "purchase":
            bid = market.inputs.bids.index[name]
            return float(_mw(x[market.purchases.totals[bid]])) if bid >= 0 else 0.0
        if (offer := offers.index[name]) < 0 or not offers.in_service[offer]:
            return 0.0
        if not reserve_class:
            return float(_mw(x[market.generation.totals[offer]]))
        in_class = offers.reserve_class == RESERVE_CLASSES.index(reserve_class)
        return float(
            _mw(x[market.reserves.tranches[in_class & (offers.reserve_owner == offer)]].sum())
        )

    @cached_property
    def reserve_prices(self) -> pl.DataFrame:
        """The `price`, `cleared_mw` and `required_mw` of each island and reserve class."""
        market, offers, x = self._market, self._market.inputs.offers, self._x
        position = 2 * offers.island[offers.reserve_owner] + offers.reserve_class
        cleared = total(position, x[market.reserves.tranches], 4)
        # Reserve can clear beyond need, so the need is read from the rows that it covers.
        surplus = market.program.matrix @ x - market.program.row_lower
        required = np.zeros((2, 2))
        for where, rows in market.cover_rows.items():
            least = surplus[np.concatenate(rows)].min(initial=np.inf)
            required[where] = max(x[market.reserves.held[where]] - least, 0)
        for reserve_class, lent in market.lent.items():
            required[:, reserve_class] = np.maximum(required[:, reserve_class], x[lent])
        prices = [self._reserve_price(*where) for where in np.ndindex(2, 2)]
        return pl.DataFrame(
            {
                "island": [island for island in ISLANDS for _ in RESERVE_CLASSES],
                "reserve_class": [*RESERVE_CLASSES] * 2,
                "price": prices,
                "cleared_mw": _mw(cleared),
                "required_mw": _mw(np.minimum(required.ravel(), cleared)),
            }
        )

    @cached_property
    def offer_dispatch(self) -> pl.DataFrame:
        """The `energy_mw`, `fir_mw` and `sir_mw` cleared from each offer in service."""
        market, offers = self._market, self._market.inputs.offers
        columns = {"energy_mw": _mw(self._x[market.generation.totals])}
        for position, name in enumerate(RESERVE_CLASSES):
            cleared = self._x[market.reserves.tranches] * (offers.reserve_class == position)
            columns[f"{name.lower()}_mw"] = _mw(total(offers.reserve_owner, cleared, len(offers)))
        return _frame("offer", offers.index, columns, offers.in_service)

    @cached_property
    def purchases(self) -> pl.DataFrame:
        """The `purchase_mw` of each bid."""
        bought = {"purchase_mw": _mw(self._x[self._market.purchases.totals])}
        return _frame("bid", self._market.inputs.bids.index, bought)

    @cached_property
    def branch_flows(self) -> pl.DataFrame:
        """Each branch's `flow_mw`, positive from its from-bus, `loss_mw` and `rentals_per_hour`."""
        network = self._market.network
        losses = network.variable_losses(self._x) + network.fixed_loss
        earned = np.round(rentals(self._solved, self._bus_prices), _RENTAL_DECIMALS) + 0.0
        flows = _mw(network.flows(self._x))
        columns = {"flow_mw": flows, "loss_mw": _mw(losses), "rentals_per_hour": earned}
        return _frame("branch", network.grid.branches, columns)

    @property
    def circulation(self) -> pl.DataFrame:
        """The `circulating_mw` that each branch carries both ways at once."""
        network = self._market.network
        circulating = {"circulating_mw": _mw(network.circulation(self._x))}
        return _frame("branch", network.grid.branches, circulating)

    @cached_property
    def reserve_tranches(self) -> pl.DataFrame:
        """The reserve tranches that could clear, with their limits once energy is fixed.

        `limit_mw` is the limit on the tranche alone. `shared_limit_mw` limits the sum of its
        offer's tranches of that class. Interruptible load and generators' reserve are summed
        separately.
        """
        market, offers, x = self._market, self._market.inputs.offers, self._x
        own, shared = reserve_limits(
            market.inputs, x[market.generation.totals], x[market.purchases.totals]
        )
        data = offers.reserve
        labels = {name: data[name] for name in ("offer", "reserve_class", "reserve_type")}
        labels["island"] = np.array(ISLANDS)[offers.island[offers.reserve_owner]]
        frame = pl.DataFrame(
            {
                **{
                    name: pl.Series(text.tolist(), dtype=pl.String) for name, text in labels.items()
                },
                **{name: data[name] for name in ("tranche", "price", "quantity_mw")},
                "cleared_mw": _mw(x[market.reserves.tranches]),
                "limit_mw": _mw(own),
                "shared_limit_mw": _mw(shared),
            }
        )
        is_offered = data["quantity_mw"] > 0  # A restated market has spare tranches.
        return frame if is_offered.all() else frame.filter(is_offered)

    @cached_property
    def _solved(self) -> Solved:
        return Solved(self._market, self._x, self._solution.duals)

    @cached_property
    def binding_constraints(self) -> pl.DataFrame:
        """The `kind`, `name`, `value_mw`, `limit_mw` and `shadow_price` of each limit that binds.

        The shadow price is what a limit one MW higher would save, so a lower limit's is negative.
        """
        return _from_rows(reasons.BINDING_CONSTRAINTS, binding_limits(self._solved))

    @cached_property
    def risk_setters(self) -> pl.DataFrame:
        """Each island and class's `risk_setter`, with its `risk_mw` and `shadow_price`."""
        return _from_rows(reasons.RISK_SETTERS, risk_setters(self._solved))

    @cached_property
    def marginal_offers(self) -> pl.DataFrame:
        """The tranches that set prices. Their `product` is energy, bid, FIR or SIR."""
        reserve_prices = self.reserve_prices["price"].to_numpy().reshape(2, 2)
        tranches = marginal_tranches(self._solved, self._node_prices, reserve_prices)
        return _from_rows(reasons.MARGINAL_OFFERS, tranches)

    @cached_property
    def shared_reserve(self) -> pl.DataFrame:
        """The reserve of each class that each island has `sent_mw` and `received_mw`."""
        x, variables = self._x, self._solved.variables

        def shared(side: str, island: int, name: str) -> float:
            block = variables.get(f"{side}_{name}")
            return float(x[block.indices].reshape(2, 2)[island].sum()) if block else 0.0

        rows = (
            (island, name, shared("sent", position, name), shared("received", position, name))
            for position, island in enumerate(ISLANDS)
            for name in RESERVE_CLASSES
        )
        return _from_rows(reasons.SHARED_RESERVE, rows)

    @cached_property
    def unserved_load(self) -> pl.DataFrame:
        """The `unserved_mw` and `surplus_mw` of each node that has either."""
        unserved, surplus = map(_mw, imbalances(self._solved))
        nodes = [*self._market.inputs.grid.nodes.names, None]
        found = np.flatnonzero((unserved > 0) | (surplus > 0)).tolist()
        return _from_rows(
            reasons.UNSERVED_LOAD, ((nodes[i], unserved[i], surplus[i]) for i in found)
        )

    def _totals(self) -> Figures:
        """Its row of `results.dispatch`."""
        is_solved = self.has_prices
        return {
            "status": self.status,
            "system_cost": round(self.system_cost, _PRICE_DECIMALS) if is_solved else None,
            "violation_cost": round(self.violation_cost, 2) + 0.0 if is_solved else None,
            "losses_mw": round(self.branch_flows["loss_mw"].sum(), 5) if is_solved else None,
            "solver": self.solver,
            "seconds": self.seconds,
            "message": self.message,
            "gap_per_hour": self.gap_per_hour,
        }

    def tables(self) -> Tables:
        """This interval's rows of the `results` tables, as a backfill would store them."""
        is_solved, totals = self.has_prices, pl.DataFrame([self._totals()])
        tables = Frames(dispatch=self.interval.label(totals, contracts.DISPATCH))
        for table in (*contracts.TABLES[1:], *reasons.TABLES):
            tables[table.name] = (
                self.interval.label(getattr(self, table.name), table)
                if is_solved
                else conform(None, table.columns, table.name)
            )
        return tables

    def _island_prices(self) -> pl.DataFrame:
        """Each island's load, and the prices at its nodes that have load."""
        islands = self._market.inputs.grid.node_island
        names = pl.Series("island", np.array(ISLANDS)[islands[islands >= 0]].tolist(), pl.String)
        load, price = pl.col("load_mw"), pl.col("price")
        return (
            self.node_prices.hstack([names])
            .filter(load > 0)
            .group_by("island")
            .agg(
                load.sum(),
                load_weighted_price=price.dot(load) / load.sum(),
                lowest_price=price.min(),
                highest_price=price.max(),
            )
            .sort("island")
        )

    def _mean_prices(self) -> dict[str, float]:
        if not self.has_prices:
            return {}
        return dict(self._island_prices().select("island", "load_weighted_price").rows())

    def _headline(self) -> str:
        start = f"{when(self.interval)}, {self.status}"
        if not self.has_prices:
            return f"{start}, with no prices. {self.message or ''}"
        means = ", ".join(f"{name} {dollars(mean)}" for name, mean in self._mean_prices().items())
        return f"{start}, {means}/MWh by load" if means else start

    def _details(self) -> Details:
        facts = {"Case": self.interval.case_id, "Solver": self.solver, "Message": self.message}
        if not self.has_prices:
            return facts
        penalties = round(self.violation_cost)
        return {
            **facts,
            "System cost": f"{dollars(self.system_cost, places=0)}/h",
            "Violation cost": f"{dollars(penalties, places=0)}/h" if penalties else None,
            "Frames": ", ".join(table.name for table in (*contracts.TABLES[1:], *reasons.TABLES)),
            "Energy at the nodes that have load, in $/MWh": self._island_prices(),
            "Reserve, in $/MWh": self.reserve_prices,
        }

    def _figures(self) -> Figures:
        means = self._mean_prices()
        prices = {f"{name.lower()}_load_weighted_price": means.get(name) for name in ISLANDS}
        return self.interval._figures() | {"status": self.status} | prices | self._totals()


def _from_rows(table: Table, rows: Iterable[tuple[Any, ...]]) -> pl.DataFrame:
    """A frame from a few rows in the order of a table's own columns, with their figures rounded."""
    columns = list(zip(*rows, strict=True)) or [()] * len(table.own_columns)
    series = []
    for column, values in zip(table.own_columns, columns, strict=True):
        if column.type == "DOUBLE":
            rounded = _mw if column.unit == "MW" else _price
            series.append(pl.Series(column.name, rounded(np.array(values, float))))
        else:
            series.append(pl.Series(column.name, values, DTYPES[column.type]))
    return pl.DataFrame(series)


def _frame(
    key: str, index: Index, columns: dict[str, Floats], shown: Bools | None = None
) -> pl.DataFrame:
    series = [index.series.alias(key), *(pl.Series(*column) for column in columns.items())]
    if shown is not None and not shown.all():
        mask = pl.Series(shown)
        series = [each.filter(mask) for each in series]
    return pl.DataFrame(series)
