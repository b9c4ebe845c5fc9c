"""The grid and its load."""

from offerstack.data_contracts.model import (
    ISLAND,
    NODE,
    flag,
    integer,
    number,
    optional,
    per_interval,
    text,
)

_BUS = text("bus", "Electrical bus. Bus names can change from one interval to the next.")

ISLAND_TOTALS = per_interval(
    "market",
    "islands",
    "Island totals for the load calculation and for sharing free reserve.",
    (ISLAND,),
    optional(number("initial_generation_mw", "MW", "Metered injection at the start."), 0.0),
    optional(number("load_change_mw", "MW", "Expected change of load in the interval."), 0.0),
    optional(number("initial_losses_mw", "MW", "First estimate of losses."), 0.0),
    optional(number("final_losses_mw", "MW", "Losses for the final load. Null: as solved.", 0)),
    optional(number("shared_free_limit_mw", "MW", "Cap on shareable free fast reserve."), 0.0),
    optional(number("shared_free_factor", "MW/MW", "Shareable free reserve per MW of load."), 0.0),
    optional(number("shared_load_offset_mw", "MW", "Load that gives no free reserve."), 0.0),
)

BUSES = per_interval(
    "market",
    "buses",
    "Buses of the network.",
    (_BUS,),
    ISLAND,
    optional(integer("electrical_island", "Connected part of the grid; 0 if dead.", 0), 1),
    required=True,
)

NODES = per_interval(
    "market",
    "nodes",
    "Pricing nodes.",
    (NODE,),
    optional(flag("is_reference", "Its buses have a voltage angle of zero."), False),
    optional(text("transfer_node", "Takes its shortfall, and lends it a price when it is dead.")),
    optional(flag("has_outage", "A branch that serves it is out of service."), False),
    required=True,
)

NODE_BUSES = per_interval(
    "market",
    "node_buses",
    "How each node's power is spread over buses.",
    (NODE, _BUS),
    optional(number("allocation_factor", "fraction", "The bus's share of the node.", 0, 1), 1.0),
    required=True,
)

DEMAND = per_interval(
    "market",
    "demand",
    "Load that does not bid. A node without a row has none.",
    (NODE,),
    number("demand_mw", "MW", "Load to be met; negative for net injection.", -1e5, 1e5),
    optional(number("initial_load_mw", "MW", "Metered load at the start."), 0.0),
    optional(number("conforming_mw", "MW", "Forecast of load that follows the island's."), 0.0),
    optional(number("nonconforming_mw", "MW", "Forecast of load that does not."), 0.0),
    optional(flag("is_nonconforming", "The load does not follow the island's."), False),
    optional(flag("is_overridden", "The operator set the initial load."), False),
    optional(flag("is_bad_reading", "The metered load cannot be trusted."), False),
    optional(number("max_load_mw", "MW", "Cap on an overridden load."), 0.0),
    optional(flag("is_shedding", "An instruction to shed load is active."), False),
    optional(number("shed_mw", "MW", "Load shed under that instruction."), 0.0),
    optional(number("dispatched_load_mw", "MW", "Dispatched load that has no meter."), 0.0),
    optional(number("dispatched_generation_mw", "MW", "Dispatched output that has no meter."), 0.0),
    required=True,
)

BRANCHES = per_interval(
    "market",
    "branches",
    "AC lines and transformers, and HVDC links. An HVDC link carries power one way.",
    (text("branch", "Name of the branch."),),
    text("from_bus", "Where forward flow starts."),
    text("to_bus", "Where forward flow ends."),
    number("forward_capacity_mw", "MW", "Limit on forward flow; 0 takes it out of service.", 0),
    number("reverse_capacity_mw", "MW", "Limit on reverse flow; 0 takes out an AC branch.", 0),
    number("susceptance_pu", "per unit on 100 MVA", "Susceptance; negative for a usual line."),
    optional(number("resistance_pu", "per unit on 100 MVA", "Resistance."), 0.0),
    optional(integer("loss_segments", "Segments of its loss curve; 0 for no losses.", 0, 100), 6),
    optional(number("fixed_loss_mw", "MW", "Loss at any flow, half at each end."), 0.0),
    optional(flag("is_hvdc", "An HVDC link."), False),
    optional(flag("is_open", "Out of service."), False),
    optional(text("pole", "HVDC links on one pole cannot both carry power.")),
)

LOSS_CURVES = per_interval(
    "market",
    "loss_curves",
    "Loss curves that replace the built-in ones: SPD's for 1, 3 and 6 segments, and chords of "
    "equal width for any other number.",
    (
        integer("loss_segments", "Applies to branches with this many segments.", 1, 100),
        integer("segment", "Number of the segment, from zero flow.", 1, 100),
    ),
    number("end_share", "fraction", "Where the segment ends, as a share of capacity.", 0, 1),
    number("slope", "ratio", "Marginal loss, in units of resistance x capacity / 100.", 0),
)
