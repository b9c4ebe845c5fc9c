"""Time `offerstack ingest` on a CSV file of 1.5 million offers, derived from a real day.

Usage: python benchmarks/offers_file.py YYYYMMDD_Offers.parquet

The day's superseded revisions are repeated, each time under new submission numbers and times.
"""

import math
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import ingest
import polars as pl

ROWS = 1_500_000


def write_enlarged(source: Path, target: Path) -> None:
    day = pl.read_parquet(source)
    old = day.filter(IsLatestYesNo="N")
    copies = (
        old.with_columns(
            pl.col("SubmissionOrder") + 10_000 * copy,
            pl.col("UTCSubmissionDate") - pl.duration(days=copy),
            pl.col("Megawatts") + copy,
        )
        for copy in range(1, math.ceil(ROWS / old.height) + 1)
    )
    pl.concat([day, *copies]).head(ROWS).write_csv(
        target, float_precision=3, time_format="%H:%M:%S%.3f"
    )


def main(source: Path) -> None:
    with TemporaryDirectory() as folder:
        offers = Path(folder) / "offers.csv"
        write_enlarged(source, offers)
        print(f"{ROWS:,} rows, {offers.stat().st_size / 1e6:.0f} MB")
        ingest.main([offers])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
