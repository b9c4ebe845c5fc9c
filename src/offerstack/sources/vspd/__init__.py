"""vSPD's GDX input files."""

from dataclasses import replace
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.sources.archives import on_disk
from offerstack.sources.source_data import SourceData
from offerstack.sources.vspd import v3, v4, v5
from offerstack.sources.vspd.envelope import is_gdx
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.unknown import refuse_unknown

__all__ = ["is_gdx", "read_gdx"]


def read_gdx(path: Path | str, allow_unmodelled: bool = False) -> SourceData:
    """Read every case in a vSPD input file, of layout v3, v4 or v5.

    Args:
        path: The GDX file: a day's pricing file, or a single case.
        allow_unmodelled: An interval with data under an unknown symbol or label normally cannot be
            stored or cleared. If this is true it can, without that data, and its results carry a
            warning.

    Returns:
        A `SourceData`. Its `tables` are those of the schema `market`, in MW and $/MWh, ready for
        `split_cases`. Its `unmodelled` names the symbols whose data was left out.

    Raises:
        InputError: The file is damaged, or is not a vSPD input.

    >>> from offerstack import read_gdx, split_cases
    >>> source = read_gdx("Pricing_20250226.gdx")
    >>> source.format
    'vspd-v5'
    >>> split_cases(source.tables)[0].interval.trading_date
    datetime.date(2025, 2, 26)
    """
    with on_disk(Path(path)) as copy:
        source = _read_layout(Gdx(Path(path), copy))
    if allow_unmodelled:
        return source
    rules = refuse_unknown(source.tables["rules"])
    return replace(source, tables={**source.tables, "rules": rules})


def _read_layout(gdx: Gdx) -> SourceData:
    """Recognise the layout by its symbols, and read the file with that layout's reader."""
    if gdx.dimension("i_dateTimeTradePeriodMap") == 3:
        return v5.read(gdx)
    if gdx.dimension("i_dateTimeTradePeriodMap") == 2:
        is_v4 = gdx.dimension("i_dateTimeNodeBus") is not None
        return v4.read(gdx) if is_v4 else v3.read(gdx)
    raise InputError(f"{gdx.path}: a GDX file, but not a vSPD input: no i_dateTimeTradePeriodMap")
