"""Pair vSPD's intervals with the stored ones, and fetch our figures for them."""

from dataclasses import dataclass
from pathlib import PurePath

import polars as pl

from offerstack.common.calendar import period_of
from offerstack.common.errors import InputError
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.sql import scripts
from offerstack.store import Store, rows

_KEY = list(INTERVAL_KEY)


@dataclass(frozen=True)
class Pairing:
    """`paired` intervals are those that vSPD solved and that the store has tried to solve."""

    paired: pl.DataFrame
    #: Of vSPD's solved intervals, how many have no stored result.
    only_theirs: int
    #: Of the stored intervals of the same cases, how many vSPD did not solve.
    only_ours: int
    #: The trading periods in which one of vSPD's intervals is not paired.
    unfinished_periods: set[int]


def pair_intervals(store: Store, run_name: str, official: pl.DataFrame) -> Pairing:
    stored = store.query(scripts("accuracy")["intervals"])
    if official["case_id"].has_nulls():
        cases = _cases_by_time(stored, run_name, official)
        official = official.drop("case_id").join(cases, "interval_start", "left")
    solved = official.filter("is_solved").select(_KEY)
    ours = stored.join(official, "case_id", "semi")
    paired = ours.filter(pl.col("status").is_not_null()).join(solved, _KEY, "semi")
    unpaired = official.join(paired, _KEY, "anti")["interval_start"]
    return Pairing(
        paired,
        only_theirs=solved.height - paired.height,
        only_ours=ours.join(solved, _KEY, "anti").height,
        unfinished_periods={period_of(start)[1] for start in unpaired},
    )


def _cases_by_time(stored: pl.DataFrame, run_name: str, official: pl.DataFrame) -> pl.DataFrame:
    """Match results from older versions of vSPD, which name no case, to stored cases by time.

    Where several are stored for a time, take the one whose file's name is in the run's name.
    """
    found = stored.join(official, "interval_start", "semi")
    namesakes = [file for file in found["file"].unique() if PurePath(file).stem in run_name]
    is_named = pl.col("file").is_in(namesakes)
    found = found.filter(is_named | ~is_named.any().over("interval_start"))
    if (rivals := found.filter(pl.col("interval_start").is_duplicated())).height:
        raise InputError(
            f"{run_name}: the results name no case, and at {rivals['interval_start'][0]} the store "
            f"has several, from {', '.join(sorted(set(rivals['file'])))}. Name the run after its "
            "GDX file, or compare with a store of that file alone"
        )
    return found.select(_KEY)


def stored_figures(store: Store, intervals: pl.DataFrame) -> pl.DataFrame:
    """Our prices, costs, dispatch and reasons, as `kind`, `name` and `ours`."""
    with store.read() as connection, rows.registered(connection, "chosen", intervals.select(_KEY)):
        figures: pl.DataFrame = connection.sql(scripts("accuracy")["figures"]).pl()
    return figures
