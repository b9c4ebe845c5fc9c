"""Time `offerstack ingest` into a new store, the same again, and a small query.

Usage: python benchmarks/ingest.py FILE.gdx...
"""

import resource
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory


def timed(label: str, *arguments: str | Path) -> None:
    started = time.perf_counter()
    command = [sys.executable, "-m", "offerstack", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    print(f"{label}: {time.perf_counter() - started:.1f} s")


def main(paths: list[Path]) -> None:
    with TemporaryDirectory() as folder:
        db = Path(folder) / "store.duckdb"
        timed("ingest and validate", "ingest", *paths, "--db", db)
        print(f"peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e3:.0f} MB")
        given = sum(path.stat().st_size for path in paths)
        print(f"store: {db.stat().st_size / 1e6:.1f} MB, from {given / 1e6:.1f} MB")
        timed("ingest again", "ingest", *paths, "--db", db)
        timed("sql", "sql", "SELECT count(*) FROM market.offers", "--db", db)
        timed("status", "status", "--db", db)


if __name__ == "__main__":
    main([Path(argument) for argument in sys.argv[1:]])
