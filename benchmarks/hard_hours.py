"""Clear a seeded sweep of derates, spill nights and negative offers on HiGHS.

Each is timed in CPU seconds against its own unchanged interval. Where the default search does
not prove its answer optimal, the full search runs for --prove-seconds, and the two are compared.

Usage: python benchmarks/hard_hours.py FILE.gdx... [--count 200] [--prove-seconds 60]
"""

import argparse
import time

import polars as pl
from hard_cases import sweep

from offerstack.case import Case, split_cases
from offerstack.market.clearing import Clearing, clear
from offerstack.market.freezing import without_chaining
from offerstack.sources.vspd import read_gdx


def timed(case: Case) -> tuple[Clearing, float]:
    began = time.process_time()
    return clear(case, solver="highs"), time.process_time() - began


def distance(quick: Clearing, full: Clearing) -> dict[str, float]:
    both = quick.node_prices.join(full.node_prices, on="node")
    apart, load = (pl.col("price") - pl.col("price_right")).abs(), pl.col("load_mw").clip(0)
    prices = both.select(largest_price=apart.max(), mean_price=(apart * load).sum() / load.sum())
    return {"cost": quick.objective - full.objective, **prices.row(0, named=True)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--prove-seconds", type=float, default=60)
    options = parser.parse_args()
    cases = [
        without_chaining(case)
        for path in options.files
        for case in split_cases(read_gdx(path).tables)
    ]
    recorded, rows = {case.interval: case for case in cases}, []
    for kind, what, case in sweep(cases, options.count, options.seed):
        (_, quiet), (quick, seconds) = timed(recorded[case.interval]), timed(case)
        row = {"kind": kind, "status": quick.status, "seconds": seconds, "quiet": quiet}
        if quick.status == "feasible" and options.prove_seconds:
            full = clear(case, solver="highs", time_limit_s=options.prove_seconds, prove=True)
            if full.has_prices:
                row |= {"full": full.status, **distance(quick, full)}
        rows.append(row)
        print(what, row, flush=True)

    found = pl.DataFrame(rows, infer_schema_length=None)
    seconds, quiet = found["seconds"], found["quiet"].median()
    with pl.Config(tbl_rows=-1, tbl_cols=-1, float_precision=2):
        took = pl.col("seconds")
        groups = found.group_by("kind", "status")
        print(groups.agg(pl.len(), median=took.median(), slowest=took.max()).sort("kind", "status"))
        print(
            f"quiet: median {quiet:.3f} s; the slowest is {(seconds / quiet).max():.0f} times that"
        )
        if "full" in found:
            print("The quick answer less the full search's, in $/h and $/MWh:")
            apart = pl.col("cost", "mean_price", "largest_price")
            groups = found.drop_nulls("full").group_by("full")
            print(groups.agg(pl.len(), apart.median().name.prefix("median_"), apart.max()))


if __name__ == "__main__":
    main()
