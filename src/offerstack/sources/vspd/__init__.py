"""vSPD's GDX input files."""

from dataclasses import replace
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.sources.source_data import SourceData
from offerstack.sources.vspd import v3, v4, v5
from offerstack.sources.vspd.envelope import is_gdx
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.unknown import refuse_unknown

__all__ = ["is_gdx", "read_gdx"]


def read_gdx(path: Path | str, allow_unmodelled: bool = False) -> SourceData:
    """Read every case in a file.

    An interval with data under an unknown symbol or label cannot be stored or cleared. With
    `allow_unmodelled` it can, without that data, and its results carry a warning.
    """
    reading = _read_layout(Gdx(Path(path)))
    if allow_unmodelled:
        return reading
    rules = refuse_unknown(reading.tables["rules"])
    return replace(reading, tables={**reading.tables, "rules": rules})


def _read_layout(gdx: Gdx) -> SourceData:
    """The layout is recognised by its symbols."""
    if gdx.dimension("i_dateTimeTradePeriodMap") == 3:
        return v5.read(gdx)
    if gdx.dimension("i_dateTimeTradePeriodMap") == 2:
        is_v4 = gdx.dimension("i_dateTimeNodeBus") is not None
        return v4.read(gdx) if is_v4 else v3.read(gdx)
    raise InputError(f"{gdx.path}: a GDX file, but not a vSPD input: no i_dateTimeTradePeriodMap")
