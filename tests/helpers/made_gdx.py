"""Made GDX files: frames served in place of polars-gdx's."""

import polars as pl
import polars_gdx

from offerstack.sources.vspd import gdx


def serve(monkeypatch, symbols, spell=str):
    """Make every path read as these symbols, each a dict from a tuple of keys to a value."""
    frames = {
        spell(name): pl.DataFrame(
            [(*map(spell, key), float(value)) for key, value in records.items()], orient="row"
        )
        for name, records in symbols.items()
    }
    listing = pl.DataFrame(
        {"name": name, "type": "Parameter", "dim": frame.width - 1, "records": frame.height}
        for name, frame in frames.items()
    )
    monkeypatch.setattr(gdx, "is_complete", lambda path: True)
    monkeypatch.setattr(polars_gdx, "list_symbols", lambda path: listing)
    monkeypatch.setattr(polars_gdx, "read_gdx", lambda path, symbol: frames[symbol].clone())
