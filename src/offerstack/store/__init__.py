"""The DuckDB store.

`Store` and `runs` are quick to import. `inputs`, `results` and `files` need Polars.
"""

from offerstack.store.database import Store

__all__ = ["Store"]
