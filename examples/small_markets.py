"""Builders of the examples' markets. A tranche is (MW, $/MWh), as in the papers' tables."""

from collections.abc import Iterable

from offerstack.case import Case

Tranches = Iterable[tuple[float, float]]


def network(demand: dict[str, float], lines: dict[str, float], reserve_mw: float = 0.0) -> Case:
    """One island, with a bus for each node. `lines` are lossless, in MW: "AB" joins A to B."""
    return Case.build(
        buses=[{"bus": node, "island": "NI"} for node in demand],
        nodes=[{"node": node} for node in demand],
        node_buses=[{"node": node, "bus": node} for node in demand],
        demand=[{"node": node, "demand_mw": mw} for node, mw in demand.items()],
        branches=[
            {"branch": name, "from_bus": name[0], "to_bus": name[1], "susceptance_pu": -1.0}
            | {"forward_capacity_mw": mw, "reverse_capacity_mw": mw, "loss_segments": 0}
            for name, mw in lines.items()
        ],
        reserve_requirements=[{"island": "NI", "reserve_class": "FIR", "required_mw": reserve_mw}],
    )


def add_generator(
    case: Case, node: str, energy: Tranches, reserve: Tranches = (), joint_mw: float | None = None
) -> Case:
    """Add a rival generator, whose energy and reserve together are at most `joint_mw`."""
    return case.extend(
        offers=[{"offer": node, "node": node, "capacity_mw": joint_mw}],
        energy_tranches=_rows(energy, offer=node),
        reserve_tranches=_rows(reserve, offer=node, reserve_class="FIR", reserve_type="PLSR"),
    )


def add_consumer(case: Case, node: str, bid: Tranches, reserve: Tranches) -> Case:
    """Add a rival consumer, whose interruptible load is at most what it buys."""
    return case.extend(
        bids=[{"bid": node, "node": node}],
        bid_tranches=_rows(bid, bid=node),
        offers=[{"offer": node, "node": node}],
        reserve_tranches=_rows(reserve, offer=node, reserve_class="FIR", reserve_type="IL"),
    )


def _rows(tranches: Tranches, **key: str) -> list[dict[str, object]]:
    return [
        {**key, "tranche": number, "quantity_mw": mw, "price": price}
        for number, (mw, price) in enumerate(tranches, start=1)
    ]
