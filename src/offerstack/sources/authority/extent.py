"""Tell whether one of the Authority's files is whole, an excerpt, or cut short."""

import re
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl

from offerstack.common.calendar import periods_in_day
from offerstack.common.errors import InputError
from offerstack.data_contracts.published import PERIOD_KEY
from offerstack.sources.archives import open_binary, size_bytes

# A browser or Windows adds "(1)" or "- Copy" to the name of a second copy.
_PUBLISHED_NAME = re.compile(
    r"(?i)(\d{6,8}_(offers|bids|(final|dispatch)[a-z]+)(_[fipt])?|(\d+_)?networksupplypointstable)"
    r"( ?\(\d+\)| - copy)?\.(csv|csv\.gz|parquet)"
)
_GZIP_OR_PARQUET = (b"\x1f\x8b", b"PAR1")
_TAIL_BYTES = 4096
#: A file seems cut short if its last period or node has less than this share of the usual size.
_USUAL_SHARE = 0.9


def may_end_mid_row(path: Path) -> bool:
    """Whether a text file stops with no line end, and its last cell could be part of a longer one.

    The file is refused if that cell has fewer decimals than all those above it.
    """
    with open_binary(path) as file:
        if file.read(4).startswith(_GZIP_OR_PARQUET):  # Their readers notice a missing end.
            return False
        file.seek(max(0, size_bytes(path) - _TAIL_BYTES))
        tail = file.read().replace(b"\0", b"")  # Without its zero bytes, UTF-16 reads as ASCII.
    if not tail or tail.endswith((b"\n", b"\r")):
        return False
    decimals = [
        len(found[1]) if (found := re.search(rb"\.(\d+)$", line)) else 0
        for line in tail.splitlines()[1:]
    ]
    above = set(decimals[:-1])
    if len(decimals) < 3 or len(above) > 1 or above == {0}:
        return True
    if decimals[-1] < above.pop():
        last = tail.splitlines()[-1][-60:].decode(errors="replace")
        raise InputError(
            f"{path}: is cut short: its last line stops part of the way ({last!r}). Fetch it "
            "again, or if that line is right, put a line end after it"
        )
    return False


def extents(path: Path, periods: pl.DataFrame, may_be_cut: bool) -> pl.Series:
    """The `extent` in meta.period_versions of each of a file's valid periods."""
    if may_be_cut or not _PUBLISHED_NAME.fullmatch(path.name):
        return pl.Series("extent", ["cut" if may_be_cut else "part"] * periods.height, pl.String)
    short = _short_days(periods)
    found = ["part" if day in short else "whole" for day in periods["trading_date"]]
    return pl.Series("extent", found, pl.String)


def signs_of_a_cut(path: Path, rows: pl.DataFrame) -> Iterator[str]:
    """Notes on what a file lacks, if it has the name of a whole one."""
    if not _PUBLISHED_NAME.fullmatch(path.name) or rows["trading_date"].has_nulls():
        return
    if short := _short_days(rows.select(PERIOD_KEY).unique()):
        day, has = min(short.items())
        yield f"may be cut short: it has {has} trading periods of {day}"
        return
    period = pl.struct(PERIOD_KEY).rank("dense")
    places = rows.select(period=period, node=pl.col("node" if "node" in rows else "island"))
    # Prices are published in order of node. Offers come in blocks of periods, in no fixed order.
    is_by_node = places["node"].rle().len() == places["node"].n_unique()
    outer, inner = ("node", "period") if is_by_node else ("period", "node")
    sizes = places.group_by(outer).agg(pl.col(inner).n_unique())
    last = sizes.filter(pl.col(outer) == places[-1, outer])[inner].item()
    usual = sizes[inner].sort()[sizes.height // 2]
    if last < _USUAL_SHARE * usual:
        yield f"may be cut short: its last {outer} has {last} {inner}(s), where {usual} is usual"


def _short_days(periods: pl.DataFrame) -> dict[date, str]:
    """The days that lack a period, each with words such as '30 of 48'."""
    counts = periods["trading_date"].drop_nulls().value_counts().iter_rows()
    return {day: f"{n} of {periods_in_day(day)}" for day, n in counts if n < periods_in_day(day)}
