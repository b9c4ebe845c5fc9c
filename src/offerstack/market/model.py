"""The market, written once. Dispatch, KKT conditions and price surfaces all start from here."""

from dataclasses import dataclass

import numpy as np

from offerstack.market.arrays import total
from offerstack.market.batteries import add_batteries
from offerstack.market.builder import MarketBuilder
from offerstack.market.cold_start import likely_basic
from offerstack.market.constraints import add_constraints
from offerstack.market.cover import Cover, CoveredRisks, add_requirements, add_virtual_reserve
from offerstack.market.energy import TrancheVariables, add_bids, add_offers, add_scarcity
from offerstack.market.inputs import Inputs
from offerstack.market.network import Network, network_program
from offerstack.market.pro_rata import add_pro_rata
from offerstack.market.reserves import Reserves, add_reserves
from offerstack.market.risks import add_risks
from offerstack.market.sharing import Sharing, add_sharing
from offerstack.solver.choices import Choice
from offerstack.solver.program import Floats, Ints, Program

#: The families of discrete choices, in the order in which the search lists them. It branches on
#: the very first choice before any other, if that one is broken.
_FAMILIES = ("direction", "sharing", "batteries", "waivers", "bids")
#: Less reserve than this is the solver's noise.
_NONE_MW = 1e-7


@dataclass(frozen=True)
class Market:
    """The LP of one interval, its discrete choices, and where each quantity is in it."""

    inputs: Inputs
    load: Floats
    program: Program
    families: dict[str, list[Choice]]
    network: Network
    generation: TrancheVariables
    purchases: TrancheVariables
    reserves: Reserves
    virtual_reserve: Ints
    unserved: Ints
    unserved_node: Ints
    violations: Ints
    #: The risks that reserve must cover, by island and class.
    risks: dict[tuple[int, int], list[CoveredRisks]]
    #: For each shared class, the variables of the reserve that each island lends to the other.
    lent: dict[int, Ints]
    #: None if the market is lossless.
    sharing: Sharing | None

    @property
    def cover_rows(self) -> dict[tuple[int, int], list[Ints]]:
        """The rows of the risks, by island and class."""
        return {where: [each.rows for each in risks] for where, risks in self.risks.items()}

    def choices(self, families: tuple[str, ...] = _FAMILIES) -> list[Choice]:
        """The discrete choices of these families."""
        return [choice for family in families for choice in self.families.get(family, [])]

    def pricing_rows(self, x: Floats, island: int, reserve_class: int) -> Ints:
        """The rows whose duals add up to a reserve price, at the solution `x`.

        This is the island's supply row. Under SPD v16, an island that holds no reserve is priced by
        the rows of its risks instead.
        """
        where = island, reserve_class
        if self.inputs.rules["prices_unheld_reserve"] and x[self.reserves.held[where]] < _NONE_MW:
            return np.concatenate([np.empty(0, np.int64), *self.cover_rows.get(where, [])])
        return np.array([self.reserves.supply[where]])

    def first_basis(self) -> Ints:
        """A basis for a cold start, in the form that `Session.follow` takes.

        It has a segment of each branch, each unit's generation and the slack of every
        inequality.
        """
        program, offers, generation = self.program, self.inputs.offers, self.generation
        load = self.load + total(self.inputs.bids.node, self._keen_mw(), len(self.load))
        most_mw = program.upper[generation.totals]
        likely = likely_basic(self.network, offers, load, most_mw, generation.tranches)
        limits = len(program.cost) + np.flatnonzero(program.row_lower != program.row_upper)
        return np.asarray(program.keys[np.concatenate([likely, generation.totals, limits])])

    def _keen_mw(self) -> Floats:
        """The MW of each bid that are likely to clear: those above the median offer price."""
        bids, prices = self.inputs.bids, self.inputs.offers.energy["price"]
        is_keen = bids.tranches["price"] > (np.median(prices) if len(prices) else 0.0)
        return total(bids.owner, bids.tranches["quantity_mw"] * is_keen, len(bids))


def build_market(inputs: Inputs, load: Floats, is_widened: bool = False) -> Market:
    """Write the program that minimises offered cost - bid value + scarcity and penalties, in $/h.

    `load` is the MW to be met at each node. If `is_widened`, an AC branch can carry its whole flow
    on its steepest loss segment, as in SPD; that matters only at negative prices.
    """
    network, unloaded, violations = network_program(inputs, is_widened)
    builder = MarketBuilder(inputs, load, unloaded)
    generation = add_offers(builder, network)
    purchases = add_bids(builder, network)
    unserved, unserved_node = add_scarcity(builder, network)
    reserves = add_reserves(builder, generation.totals, purchases.totals)
    add_pro_rata(builder, generation.tranches)
    add_batteries(builder, generation.totals, purchases.totals, reserves.tranches)
    add_constraints(builder, network, generation.totals, reserves.tranches, purchases.totals)
    cover, lent, sharing = Cover(builder, reserves), {}, None
    if inputs.is_full:
        sharing = add_sharing(builder, network, reserves.held)
        add_risks(cover, network, generation.totals, sharing)
        lent = sharing.lent
    virtual_reserve = add_virtual_reserve(cover)
    add_requirements(cover)
    program = builder.build()
    program.row_lower[network.balance] = program.row_upper[network.balance] = network.demand(load)
    return Market(
        inputs,
        load,
        program,
        builder.choices,
        network,
        generation,
        purchases,
        reserves,
        virtual_reserve,
        unserved,
        unserved_node,
        np.concatenate([violations, *builder.violations]),
        cover.risks,
        lent,
        sharing,
    )
