"""Made GDX files: frames served in place of polars-gdx's."""

import polars as pl
import polars_gdx

from offerstack.sources.vspd import gdx


def _kind(frame):
    return "Parameter" if any(row[-1] for row in frame.iter_rows()) else "Set"


def serve(monkeypatch, symbols, spell=str):
    """Make every path read as these symbols, each a dict from a tuple of keys to a value.

    A symbol whose values are all zero is a set.
    """
    frames = {
        spell(name): pl.DataFrame(
            [(*map(spell, key), float(value)) for key, value in records.items()], orient="row"
        )
        for name, records in symbols.items()
    }
    listing = pl.DataFrame(
        {"name": name, "type": _kind(frame), "dim": frame.width - 1, "records": frame.height}
        for name, frame in frames.items()
    )
    monkeypatch.setattr(gdx, "is_complete", lambda path: True)
    monkeypatch.setattr(polars_gdx, "list_symbols", lambda path: listing)
    monkeypatch.setattr(polars_gdx, "read_gdx", lambda path, symbol: frames[symbol].clone())


def stand_in(path):
    """Write a file that is taken for a GDX file, and so reads as whatever is being served."""
    path.write_bytes(b"\x07GAMSGDX" + path.name.encode())
    return path
