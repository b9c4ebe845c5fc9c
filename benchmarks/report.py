"""Time `offerstack report` on a year derived from the demo's store.

    offerstack demo --db demo.duckdb
    python benchmarks/report.py demo.duckdb

The demo's three days are repeated to 366, and its nodes are copied until there are about as many
as the real market has.
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import measure

from offerstack.sources.generated import FIRST_DAY
from offerstack.store import Store

REPEATS, NODES = 122, 520
#: The tables that a backfill's report reads.
TABLES = (
    "market.intervals",
    "market.nodes",
    "market.offers",
    "meta.interval_sources",
    "results.dispatch",
    "results.node_prices",
    "results.reserve_prices",
    "results.marginal_offers",
    "results.binding_constraints",
    "results.risk_setters",
    "results.shared_reserve",
    "results.overhang",
    "results.overhang_tranches",
)


def derive_year(store: Store) -> None:
    copies = NODES // store.query("SELECT count(DISTINCT node) FROM market.nodes").item()
    with store.write() as connection:
        connection.execute(
            "INSERT INTO results.node_prices SELECT prices.* REPLACE (node || copy AS node) "
            f"FROM results.node_prices AS prices, range(1, {copies}) AS copies(copy)"
        )
        for table in TABLES:
            connection.execute(
                f"""INSERT INTO {table}
                SELECT original.* REPLACE (
                    interval_start + to_hours(72 * repeat) AS interval_start,
                    trading_date + 3 * repeat::INTEGER AS trading_date
                )
                FROM {table} AS original, range(1, {REPEATS}) AS repeats(repeat)
                WHERE trading_date >= '{FIRST_DAY}'"""
            )


def main(demo: str) -> None:
    with TemporaryDirectory() as folder:
        store, page = Store(Path(shutil.copy(demo, folder))), Path(folder) / "report.html"
        for label in ("Demo", "Derived year"):
            if label != "Demo":
                derive_year(store)
            prices = store.query("SELECT count(*) FROM results.node_prices").item()
            cost = measure("report", "--db", store.path, "--output", page)
            print(f"{label}, {prices:,} node prices: {cost}, {page.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main(sys.argv[1])
