import shutil

import pytest

from helpers.backfills import backfill, results, store_of, write_generated
from offerstack.store import Store


@pytest.fixture(scope="session")
def folder(tmp_path_factory):
    """Six half hours of the generated market, in three batches."""
    return write_generated(tmp_path_factory.mktemp("generated") / "case", (11, 12, 13, 14, 25, 26))


@pytest.fixture(scope="session")
def ingested(folder):
    return store_of(folder.parent / "ingested.duckdb", folder)


@pytest.fixture(scope="session")
def whole(ingested):
    """The results of a backfill that nothing disturbed."""
    store = Store(shutil.copy(ingested.path, ingested.path.with_name("whole.duckdb")))
    assert backfill(store).solved == 6
    return results(store)


@pytest.fixture
def store(ingested, tmp_path):
    return Store(shutil.copy(ingested.path, tmp_path / "store.duckdb"))
