import shutil

import pytest

from helpers.studies import market_store
from offerstack.store import Store


@pytest.fixture(scope="session")
def one_bus_store(tmp_path_factory):
    """The market of `helpers.studies`. Tests that write take `own_store`."""
    return market_store(tmp_path_factory.mktemp("one_bus"))


@pytest.fixture
def own_store(one_bus_store, tmp_path):
    return Store(shutil.copy(one_bus_store.path, tmp_path / "own.duckdb"))
