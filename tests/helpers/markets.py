"""Small made markets. Each bus has one node of the same name, and the case is built up by steps:

    case = unit(grid({"A": 0, "B": 30}, line("A", "B")), "G", "A", (50, 100))

A bus whose name starts with S is in the South Island. A tranche is (price, MW).
"""

import numpy as np

from offerstack.case import Case


def line(start, end, capacity=1000.0, **columns):
    """An AC branch named start-end. It has no losses unless given `resistance_pu`."""
    return {
        "branch": f"{start}-{end}",
        "from_bus": start,
        "to_bus": end,
        "forward_capacity_mw": capacity,
        "reverse_capacity_mw": capacity,
        "susceptance_pu": -1.0,
        "loss_segments": 6 if "resistance_pu" in columns else 0,
        **columns,
    }


def link(one, other, capacity=500.0, **columns):
    """An HVDC pole: a branch each way."""
    hvdc = {"is_hvdc": True, "reverse_capacity_mw": 0.0, "susceptance_pu": 0.0, "pole": "1"}
    return [line(*ends, capacity, **hvdc | columns) for ends in ((one, other), (other, one))]


def grid(demand, *branches, parts=None, **tables):
    """Buses with their demand, and branches. `parts` overrides electrical islands."""
    south = {bus: bus.startswith("S") for bus in demand}
    part = {bus: 2 if south[bus] else 1 for bus in demand} | (parts or {})
    return Case.build(
        buses=[
            {"bus": bus, "island": "SI" if south[bus] else "NI", "electrical_island": part[bus]}
            for bus in demand
        ],
        nodes=[{"node": bus} for bus in demand],
        node_buses=[{"node": bus, "bus": bus} for bus in demand],
        demand=[{"node": bus, "demand_mw": mw} for bus, mw in demand.items()],
        branches=list(branches),
    ).replace(**tables)


def _stack(tranches, **columns):
    return [
        {"tranche": number, "price": price, "quantity_mw": mw, **columns}
        for number, (price, mw) in enumerate(tranches, start=1)
    ]


def unit(case, name, node, *tranches, **columns):
    """Add an offer with its energy tranches. `columns` are those of `offers`."""
    offer = {"offer": name, "node": node, **columns}
    return case.extend(offers=[offer], energy_tranches=_stack(tranches, offer=name))


def reserve(case, name, *tranches, node=None, reserve_type="TWDR", reserve_class="FIR", **columns):
    """Add reserve tranches to an offer; with `node`, to a new one that has no energy."""
    product = {"offer": name, "reserve_class": reserve_class, "reserve_type": reserve_type}
    case = unit(case, name, node) if node else case
    return case.extend(reserve_tranches=_stack(tranches, **product, **columns))


def bid(case, name, node, *tranches, **columns):
    row = {"bid": name, "node": node, **columns}
    return case.extend(bids=[row], bid_tranches=_stack(tranches, bid=name))


def risk(case, kind, island="NI", reserve_class="FIR", event="CE", **columns):
    row = {"risk": kind, "island": island, "reserve_class": reserve_class, "event": event}
    return case.extend(risks=[row | columns])


def require(case, mw, island="NI", reserve_class="FIR"):
    row = {"island": island, "reserve_class": reserve_class, "required_mw": mw}
    return case.extend(reserve_requirements=[row])


def edit(case, table, **changes):
    """Change columns of some rows, named by their first column: `edit(case, "nodes", A={...})`."""
    key = case[table].columns[0]
    rows = case[table].rows(named=True)
    return case.replace(**{table: [row | changes.get(row[key], {}) for row in rows]})


def column(frame, name):
    """A column of a result as a dict, by the frame's first column."""
    return dict(frame.select(frame.columns[0], name).iter_rows())


def prices(clearing):
    return column(clearing.node_prices, "price")


def output(clearing, name="energy_mw"):
    return column(clearing.offer_dispatch, name)


def reserve_result(clearing, island="NI", reserve_class="FIR"):
    """The (price, cleared MW) of one reserve market."""
    found = clearing.reserve_prices.filter(island=island, reserve_class=reserve_class)
    return found.select("price", "cleared_mw").row(0)


def random_market(seed, *, has_sharing=True, prices=(5, 200)):
    """Two lossy three-bus loops and an HVDC link, with risks and all three types of reserve.

    It can always meet its load and its risks. Energy is offered within the range `prices`.
    """
    draw = np.random.default_rng(seed).uniform
    buses = ["N1", "N2", "N3", "S1", "S2", "S3"]
    lines = [
        line(
            f"{island}{start}",
            f"{island}{end}",
            draw(30, 150),
            susceptance_pu=-draw(1, 5),
            resistance_pu=draw(0.005, 0.05),
            loss_segments=3,
        )
        for island in "NS"
        for start, end in ("12", "23", "31")
    ]
    poles = link("N1", "S1", draw(60, 200), resistance_pu=draw(0.005, 0.03), fixed_loss_mw=0.2)
    case = grid({bus: draw(10, 80) for bus in buses}, *lines, *poles)
    for bus in buses:
        stack = [(price, draw(45, 80)) for price in sorted(draw(*prices, 2))]
        case = unit(case, f"G{bus}", bus, *stack, is_risk=bus[1] == "1", capacity_mw=draw(100, 170))
        spinning = {"reserve_type": "PLSR", "generation_percent": draw(20, 100)}
        for name in ("FIR", "SIR"):
            case = reserve(case, f"G{bus}", (draw(1, 20), 30), reserve_class=name, **spinning)
    for island, bus in (("NI", "N2"), ("SI", "S2")):
        case = unit(unit(case, f"IL{bus}", bus), f"TW{bus}", bus)
        for name in ("FIR", "SIR"):
            tranche = (draw(0.5, 10), draw(10, 40))
            case = reserve(case, f"IL{bus}", tranche, reserve_type="IL", reserve_class=name)
            case = reserve(case, f"TW{bus}", (draw(25, 60), 300), reserve_class=name)
            case = risk(case, "generator", island, name, sharing_factor=draw(0.7, 1))
            case = risk(case, "hvdc", island, name, hvdc_offset_mw=draw(20, 100))
    bands = {"forward_band_mw": 60, "reverse_band_mw": 60, "monopole_min_mw": 20}
    sharing = [
        {"reserve_class": name, "round_power_exit_mw": draw(20, 80), **bands}
        for name in ("FIR", "SIR")
    ]
    return case.replace(reserve_sharing=sharing) if has_sharing else case
