"""Data that no reader asked for. Unless it is known to be harmless, it may be a new market rule."""

from collections.abc import Collection, Mapping

import polars as pl

from offerstack.sources.source_data import SourceData
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.shapes import AT, attach, finish

#: Symbols, and labels of symbols, that files carry and that no price of vSPD's depends on.
HARMLESS = (
    "i_dateTimeParameter.dontScaleNegLoad",  # Negative load is never scaled.
    "i_dateTimeDontScaleNegativeLoad",
    "i_dateTimeParameter.replaceSurplusPrice",  # vSPD leaves the price of a surplus as it is.
    "i_dateTimeReplaceSurplusPrice",
    "i_dateTimeParameter.useGenInitialMW",  # Each offer has its own start.
    "i_dateTimeIslandParameter.RMTlimitSIR",  # Only fast reserve has a free part to share.
    "i_dateTimeReserveSharing.roundPwr2Mono",  # Replaced by biPole2Mono in March 2019.
    "i_dateTimeMNCnstrResrvBidFactors",  # Bids have no reserve of their own.
)
_PLACES = (*AT, "period")


def conclude(
    gdx: Gdx,
    format: str,
    frames: Mapping[str, pl.DataFrame],
    times: pl.DataFrame,
    not_in_force: Collection[str] = (),
) -> SourceData:
    """Finish the tables, naming in each interval's rules the unknown data that bears on it.

    `not_in_force` are symbols and labels that vSPD knows, and ignores on this file's date. They are
    reported, and bear on no interval.
    """
    harmless, ignored = ({name.lower() for name in names} for names in (HARMLESS, not_in_force))
    unused = [(name, rows) for name, rows in gdx.unused() if name.lower() not in harmless]
    found = [
        _intervals_of(rows, times).with_columns(unknown_inputs=pl.lit(name))
        for name, rows in unused
        if name.lower() not in ignored
    ]
    rules = frames["rules"]
    if found:
        names = pl.col("unknown_inputs").unique().sort().str.join(", ")
        rules = attach(rules, pl.concat(found).group_by(AT).agg(names), AT)
    reported = sorted({*gdx.reported, *(name for name, _ in unused)})
    return SourceData(format, finish({**frames, "rules": rules}, times), tuple(reported))


def refuse_unknown(rules: pl.DataFrame) -> pl.DataFrame:
    """Add each interval's unknown inputs to its `unmodelled` rules, so that it gets no prices."""
    both = pl.concat_str("unmodelled", "unknown_inputs", separator=", ", ignore_nulls=True)
    return rules.with_columns(unmodelled=both.replace("", None))


def _intervals_of(rows: pl.DataFrame, times: pl.DataFrame) -> pl.DataFrame:
    """The intervals that the rows' first keys name. Rows that name none bear on them all."""
    places: dict[str, str] = {}
    for key in rows.select(pl.col(pl.String)).columns[: len(AT)]:
        if (place := _place_of(rows[key], times)) is None:
            break
        places[key] = place
    if places:
        times = times.join(rows, left_on=[*places.values()], right_on=[*places], how="semi")
    return times.select(AT)


def _place_of(labels: pl.Series, times: pl.DataFrame) -> str | None:
    """Whether these labels are cases, times or trading periods."""
    if labels.name in _PLACES:
        return labels.name
    return next((name for name in _PLACES if labels.is_in(times[name].implode()).any()), None)
