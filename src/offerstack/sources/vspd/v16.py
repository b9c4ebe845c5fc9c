"""What SPD v16 changes in a v5 file: its rules, and the nodes that may be batteries."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from offerstack.common.errors import InputError
from offerstack.data_contracts.intervals import SPD_V16
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.shapes import AT

_BATTERY_SYMBOL = "i_busUnitAndKey3Match"
#: The inputs of v16 that are ignored in an earlier file. A group in a link class is not among them,
#: since ignoring it would leave a risk uncovered.
NEW_INPUTS = (
    _BATTERY_SYMBOL,
    "i_dateTimeRiskParameter.ACCELink",
    "i_dateTimeRiskParameter.ACECELink",
)
#: The columns of `rules` that differ from their defaults.
RULES = {
    "separates_link_risks": True,
    "pools_shortfall": True,
    "allows_ce_deficit": False,
    "prices_unheld_reserve": True,
    "pro_rata_price": 0.0001,
}
#: The load and generation nodes of Ruakaka, Rotohiko and Glenbrook. SPD's matching of names misses
#: them, so they are not in the file and vSPD lists them itself.
_NAMED_BATTERIES = (
    ("BRB0331 RUK99", "BRB0331 RUK0"),
    ("HLY0331 RHO99", "HLY0331 RHO0"),
    ("GLN0332 GLB99", "GLN0332 GLB0"),
)


def is_in_force(gdx: Gdx, times: pl.DataFrame) -> bool:
    """Whether v16 applies to the file, by its own date or, without one, its first trading date."""
    parts = {part: part for part in ("year", "month", "day")}
    given = gdx.translate("i_gdxDate", gdx.records("i_gdxDate", ["part"]), "part", parts)
    if given.is_empty():
        return not times.is_empty() and bool((times["trading_date"] >= SPD_V16).all())
    year, month, day = (float(given.filter(part=part)["value"].sum()) for part in parts)
    try:
        return date(int(year), int(month), int(day)) >= SPD_V16
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"{gdx.path}: i_gdxDate is {year:g}, {month:g}, {day:g}: not a date"
        ) from error


def missing_symbols(gdx: Gdx) -> Iterator[str]:
    """A note for each symbol that vSPD requires under v16, even empty, and that the file lacks."""
    for symbol, lost in (
        (_BATTERY_SYMBOL, "only the three batteries that vSPD names keep to one mode"),
        ("i_dateTimeRiskGroupBranch", "no link risk is covered"),
    ):
        if not gdx.dimension(symbol):
            yield f"a file of SPD v16 should have {symbol}; without it, {lost}"


def battery_pairs(gdx: Gdx, nodes: pl.DataFrame) -> pl.DataFrame:
    """The file's pairs, and the named ones in each interval that has both their nodes."""
    sides = ["load_node", "generation_node"]
    named = pl.DataFrame(_NAMED_BATTERIES, ["load", "generation"], orient="row")
    load, generation = (
        nodes.select(*AT, pl.col("node").alias(f"{side}_node")).join(
            named.with_row_index("battery").select("battery", side),
            left_on=pl.col(f"{side}_node").str.to_uppercase(),
            right_on=side,
        )
        for side in named.columns
    )
    found = load.join(generation, [*AT, "battery"]).select(*AT, *sides)
    return pl.concat([gdx.members(_BATTERY_SYMBOL, [*AT, *sides]), found]).unique().sort(pl.all())
