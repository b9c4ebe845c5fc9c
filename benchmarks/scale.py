"""Backfill 3 days and then all of them, each into a new store, and project the cost of a year.

Usage: python benchmarks/scale.py DAYS [OPTION...]

DAYS is a folder with one GDX file a day. Options, such as --half-hourly, go to the backfill.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from measuring import Cost, measure

from offerstack.data_contracts import CASE_TABLES
from offerstack.store import Store

WORKERS = 2
FEW_DAYS = 3

# The workers start when the last input is stored.
_SOLVING = """
    SELECT
        (SELECT sum(seconds) FROM results.dispatch),
        epoch((SELECT max(finished_at) FROM meta.runs) - (SELECT max(read_at) FROM meta.files)),
        (SELECT split_part(message, chr(10), -1) FROM meta.runs)
"""


class Trial(NamedTuple):
    days: int
    cost: Cost
    store_mb: float


def input_mb(store: Store) -> float:
    """The size of every block that holds any part of a table of inputs."""
    blocks = set()
    with store.read() as connection:
        for table in CASE_TABLES.values():
            segments = connection.execute(
                "SELECT block_id, additional_block_ids FROM pragma_storage_info(?) "
                "WHERE block_id >= 0",
                [table.qualified],
            )
            for first, others in segments.fetchall():
                blocks.update([first, *(others or ())])
        [(block_size,)] = connection.execute(
            "SELECT block_size FROM pragma_database_size() WHERE database_name = current_database()"
        ).fetchall()
    return float(len(blocks) * block_size / 1e6)


def megabytes(*paths: Path) -> float:
    return sum(path.stat().st_size for path in paths) / 1e6


def backfill(files: list[Path], store: Store, options: list[str]) -> Trial:
    cost = measure("backfill", *files, "--db", store.path, "--workers", str(WORKERS), *options)
    busy, solving, share = store.query(_SOLVING).row(0)
    print(
        f"{len(files)} days: {cost}\n"
        f"  {share}\n"
        f"  clearing alone took {busy / (WORKERS * solving):.0%} of the workers' {solving:.0f} s, "
        f"and {busy / (WORKERS * cost.seconds):.0%} if they are counted from the command's start\n"
        f"  the workers computed for {cost.workers_busy:.0%} of their lives\n"
        f"  GDX {megabytes(*files):.0f} MB, stored inputs {input_mb(store):.0f} MB, "
        f"store with results {megabytes(store.path):.0f} MB",
        flush=True,
    )
    return Trial(len(files), cost, megabytes(store.path))


def compare(few: Trial, many: Trial) -> None:
    def year(small: float, large: float) -> float:
        return large + (large - small) * (365 - many.days) / (many.days - few.days)

    time, cpu, memory = (
        large / small for small, large in zip(few.cost[:3], many.cost, strict=False)
    )
    print(f"ratios: {time:.1f} in time, {cpu:.1f} in CPU time, {memory:.2f} in memory")
    print(
        f"a year, projected: {year(few.cost.seconds, many.cost.seconds) / 60:.0f} min, "
        f"{year(few.cost.cpu_seconds, many.cost.cpu_seconds) / 60:.0f} CPU min, "
        f"{year(few.store_mb, many.store_mb) / 1e3:.1f} GB",
        flush=True,
    )


def main(days: Path, options: list[str]) -> None:
    files = sorted(days.glob("*.gdx"))
    if len(files) <= FEW_DAYS:
        sys.exit(f"{days} needs more than {FEW_DAYS} GDX files")
    with TemporaryDirectory() as folder:
        few, many = (Store(Path(folder) / f"{name}.duckdb") for name in ("few", "many"))
        compare(backfill(files[:FEW_DAYS], few, options), backfill(files, many, options))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
