"""A market of one bus, small enough to clear by hand."""

from offerstack.case import Case


def tranches(pairs, **key):
    """Rows of a stack from (MW, price) pairs."""
    return [
        {**key, "tranche": number, "quantity_mw": float(mw), "price": float(price)}
        for number, (mw, price) in enumerate(pairs, start=1)
    ]


def one_bus(demand_mw, energy, reserve=(), required_mw=0.0):
    """Demand at `town` and a `rival` at `station`. Nothing is recorded at `works`."""
    nodes = ["town", "station", "works"]
    return Case.build(
        buses=[{"bus": "bus", "island": "NI"}],
        nodes={"node": nodes},
        node_buses=[{"node": node, "bus": "bus"} for node in nodes],
        demand=[{"node": "town", "demand_mw": demand_mw}],
        offers=[{"offer": "rival", "node": "station"}],
        energy_tranches=tranches(energy, offer="rival"),
        reserve_tranches=tranches(reserve, offer="rival", reserve_class="FIR", reserve_type="TWDR"),
        reserve_requirements=[{"island": "NI", "reserve_class": "FIR", "required_mw": required_mw}],
    )
