"""A one-bus market whose best policies can be worked by hand, and study files for it.

Supply is 50 MW at $10, 50 MW at $40 and 200 MW at $90. Other demand varies by half hour.
"""

from datetime import datetime, timedelta
from pathlib import Path

from helpers.backfills import rows_of, store_of
from helpers.small_market import write_folder
from offerstack.data_contracts.studies import OF_POLICY, STUDY_SCENARIOS

EXAMPLES = Path(__file__).parents[2] / "examples"
DEMANDS = (10, 20, 45, 70, 15, 60)

STUDY = """
name = "mill"

[consumer]
utility = 60

[[consumer.sites]]
node = "MILL"
max_load_mw = 60

[scenarios]
train = { from = 2025-03-01T00:00:00, to = 2025-03-01T01:30:00 }
test = { from = 2025-03-01T02:00:00 }
sample_sizes = [2, 4]
replications = 2
seed = 1

[solve]
solver = "highs"
"""


def write_market(folder, demands=DEMANDS):
    starts = (datetime(2025, 3, 1) + timedelta(minutes=30 * k) for k in range(len(demands)))
    loads = (f"{period},TOWN,{mw}\n" for period, mw in enumerate(demands, start=1))
    return write_folder(
        folder,
        intervals="interval_start\n" + "".join(f"{start}\n" for start in starts),
        nodes="node\nTOWN\nMILL\nDAM\n",
        node_buses="node,bus\nTOWN,B\nMILL,B\nDAM,B\n",
        demand="trading_period,node,demand_mw\n" + "".join(loads),
        offers="offer,node\nGRID,TOWN\nHYDRO,DAM\n",
        energy_tranches="offer,tranche,price,quantity_mw\n"
        "HYDRO,1,10,50\nGRID,1,40,50\nGRID,2,90,200\n",
    )


def market_store(folder, demands=DEMANDS):
    return store_of(folder / "store.duckdb", write_market(folder / "market", demands))


def write_study(folder, *changes, more=""):
    """Write the study with each (old, new) text replaced, and `more` at its end."""
    text = STUDY
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path = folder / "study.toml"
    path.write_text(text + more)
    return path


def study_results(store):
    """Every row of the studies in a store, but for timings."""
    found = rows_of(store, (*OF_POLICY, STUDY_SCENARIOS))
    return {name: rows.drop("seconds", strict=False).rows() for name, rows in found.items()}
