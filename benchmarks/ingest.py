"""Time `offerstack ingest` into a new store, the same again, and a small query.

Usage: python benchmarks/ingest.py FILE...
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from measuring import measure

from offerstack.store import Store


def longest_wait(store: Store, paths: list[Path]) -> float:
    """The longest that a reader is kept out of the store during an ingest."""
    longest = 0.0
    with ThreadPoolExecutor(1) as pool:
        ingest = pool.submit(measure, "ingest", *paths, "--db", store.path)
        while not ingest.done():
            began = time.perf_counter()
            store.query("SELECT 1")
            longest = max(longest, time.perf_counter() - began)
            time.sleep(0.2)
        ingest.result()
    return longest


def main(paths: list[Path]) -> None:
    with TemporaryDirectory() as folder:
        db = Path(folder) / "store.duckdb"
        print("ingest and validate:", measure("ingest", *paths, "--db", db))
        given = sum(path.stat().st_size for path in paths)
        print(f"store: {db.stat().st_size / 1e6:.1f} MB, from {given / 1e6:.1f} MB")
        print("ingest again:", measure("ingest", *paths, "--db", db))
        print("sql:", measure("sql", "SELECT count(*) FROM market.offers", "--db", db))
        waited = longest_wait(Store.open(db.with_name("watched.duckdb")), paths)
        print(f"a reader waited for up to {waited:.1f} s")


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
