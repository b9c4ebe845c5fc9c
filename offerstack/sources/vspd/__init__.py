"""vSPD's GDX input files."""

from pathlib import Path

from offerstack.errors import InputError
from offerstack.sources.reading import Reading
from offerstack.sources.vspd import v3, v4, v5
from offerstack.sources.vspd.envelope import is_gdx
from offerstack.sources.vspd.gdx import Gdx

__all__ = ["is_gdx", "read_gdx"]


def read_gdx(path: Path | str) -> Reading:
    """Read every case in a file. The layout is recognised by its symbols."""
    gdx = Gdx(Path(path))
    if gdx.dimension("i_dateTimeTradePeriodMap") == 3:
        return v5.read(gdx)
    if gdx.dimension("i_dateTimeTradePeriodMap") == 2:
        is_v4 = gdx.dimension("i_dateTimeNodeBus") is not None
        return v4.read(gdx) if is_v4 else v3.read(gdx)
    raise InputError(f"{path}: a GDX file, but not a vSPD input: no i_dateTimeTradePeriodMap")
