"""A one-bus market of three half hours, as a case folder that a user might type."""

from helpers.authority import write

FILES = {
    "intervals": "interval_start\n2025-03-01 00:00\n2025-03-01 00:30\n2025-03-01 01:00\n",
    "buses": "bus,island\nB,NI\n",
    "nodes": "node\nN\n",
    "node_buses": "node,bus\nN,B\n",
    "demand": "trading_period,node,demand_mw\n1,N,10\n2,N,20\n3,N,30\n",
    "offers": "offer,node\nG,N\n",
    "energy_tranches": "offer,tranche,price,quantity_mw\nG,1,50,25\nG,2,80,25\n",
}


def demand(*megawatts):
    rows = (f"{period},N,{mw}\n" for period, mw in enumerate(megawatts, start=1))
    return "trading_period,node,demand_mw\n" + "".join(rows)


def write_folder(folder, **changes):
    """Write the market with some files replaced by text or bytes, or left out for None."""
    files = {**FILES, **changes}
    write(folder, **{name: content for name, content in files.items() if content is not None})
    return folder
