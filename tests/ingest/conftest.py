import pytest

from helpers.authority import write
from offerstack.ingest import ingest


@pytest.fixture
def give(store, tmp_path):
    """Write some CSV files, and ingest them."""
    return lambda replace=False, **files: ingest(
        store, write(tmp_path / "in", **files), replace=replace
    )
