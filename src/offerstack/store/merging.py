"""Merge what several of the Authority's files say of one trading period.

The result depends only on which versions there are, and so not on the order in which they came.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from offerstack.data_contracts.model import Table
from offerstack.data_contracts.published import DRAFT_ORDER

# Those of these columns that a table has say whose rows they are: a stack, a node or an island.
_SUBJECT = ("trader", "node", "unit", "island", "product", "reserve_class", "supply_point")
# A table has at most one of these, which dates a row.
_STAMPS = ("submitted_at", "published_at", "dispatch_start")


@dataclass(frozen=True)
class Version:
    """One file's rows for a period, with its columns of meta.period_versions."""

    file_id: int
    name: str
    finality: int
    extent: str
    saved_at: datetime
    content_hash: str
    rows: pl.DataFrame

    @property
    def standing(self) -> int:
        """Its finality, and among equals whether its file has a proper end."""
        return 2 * self.finality + (self.extent != "cut")

    @property
    def rank(self) -> tuple[int, datetime, str, str]:
        return self.standing, self.saved_at, self.name, self.content_hash


def merge(table: Table, versions: Sequence[Version]) -> tuple[pl.DataFrame, list[Version]]:
    """The period's rows, and the versions that they come from, best first.

    Each row comes from the most final version that has it. Among equals it comes from the one with
    the latest time in that stack or node, and then from the one saved last.

    Drafts count only if there is nothing else, and each stack then comes whole from one of them.
    """
    submitted = [each for each in versions if not is_draft(each.rows)]
    versions = submitted or versions
    ranked = sorted(versions, key=lambda each: each.rank, reverse=True)
    if len({each.content_hash for each in ranked}) == 1:
        return ranked[0].rows, ranked[:1]
    live = [
        each
        for place, each in enumerate(ranked)
        if not any(_supersedes(table, better, each) for better in ranked[:place])
    ]
    rows = pl.concat(
        each.rows.with_columns(place=pl.lit(place), standing=pl.lit(each.standing))
        for place, each in enumerate(live)
    )
    order = [pl.col("standing"), -pl.col("place")]
    if stamp := _stamp(table):
        order.insert(1, pl.col(stamp).max().over("place", *_subject(table)))
    rows = rows.sort(order, descending=True, nulls_last=True, maintain_order=True)
    same = row_key(table) if submitted else list(map(pl.col, _subject(table)))
    rows = rows.filter(pl.col("place") == pl.col("place").first().over(same))
    if "is_latest" in table.names:
        rows = _with_one_latest(table, rows)
    return rows.drop("place", "standing"), [live[n] for n in rows["place"].unique().sort()]


def is_draft(rows: pl.DataFrame) -> bool:
    """Whether these are offers or bids that a study wrote, and that no one has submitted."""
    return "submission_order" in rows and rows["submission_order"].eq_missing(DRAFT_ORDER).all()


def row_key(table: Table) -> list[pl.Expr]:
    """What makes rows of two files the same row. The words for a product differ between files."""
    is_reserve = pl.col("product") == "reserve"
    kind = pl.when(is_reserve).then(pl.coalesce("reserve_type", "description")).alias("description")
    return [kind if name == "description" else pl.col(name) for name in table.key]


def lacking(rows: pl.DataFrame, others: pl.DataFrame, key: Sequence[pl.Expr | str]) -> int:
    """How many of `rows` have no equal among `others` in the columns of `key`."""
    own = rows.select(key)
    return own.join(others.select(key), own.columns, "anti", nulls_equal=True).height


def _supersedes(table: Table, better: Version, worse: Version) -> bool:
    """Whether `better` is a whole, newer issue of `worse`, so that rows which it lacks must go.

    An excerpt or an old copy can be saved under the published name. So it must also have every
    stack or node of the other, differ by more than what it leaves out, and end no earlier.
    """
    if better.extent != "whole" or lacking(worse.rows, better.rows, _subject(table)):
        return False
    if not lacking(better.rows, worse.rows, table.names):
        return False
    if not (stamp := _stamp(table)):
        return True
    own, other = (each.rows[stamp].dt.epoch().fill_null(0).sort()[-1] for each in (better, worse))
    return bool(own >= other)


def _with_one_latest(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Where files mark different revisions of a tranche as the latest, leave it on the last one."""
    revision = ("submitted_at", "submission_order")
    tranche = [key for key in row_key(table) if key.meta.output_name() not in revision]
    order = ("is_latest", "standing", *revision)
    rows = rows.sort(order, descending=True, nulls_last=True, maintain_order=True)
    is_first = pl.col("place") == pl.col("place").first().over(tranche)
    return rows.with_columns(pl.col("is_latest") & is_first)


def _subject(table: Table) -> list[str]:
    return [name for name in table.key if name in _SUBJECT] or ["trading_period"]


def _stamp(table: Table) -> str | None:
    return next((name for name in _STAMPS if name in table.names), None)
