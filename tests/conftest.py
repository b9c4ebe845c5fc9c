import gc
import os
import shutil
import socket
import threading
from pathlib import Path

import gurobipy
import pytest
from hypothesis import HealthCheck, settings

from helpers.file_service import file_service
from helpers.stores import new_store
from offerstack.cli import main
from offerstack.solver import licence
from offerstack.store import Store

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
gc.set_threshold(50_000)  # The libraries that the tests import make each collection slow.


#: These compile nearly every numerical loop. Run first, one on each process, they spare the
#: other tests and their workers from all compiling the same loops at once.
_COMPILING = ("test_simplex.py", "test_generalising.py")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.path.name not in _COMPILING)


@pytest.fixture(scope="session", autouse=True)
def dead_url():
    """Point every download at a loopback port that we hold and nothing listens on."""
    with socket.socket() as held, pytest.MonkeyPatch.context() as patch:
        held.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{held.getsockname()[1]}/publicdata"
        patch.setenv("OFFERSTACK_BASE_URL", url)
        patch.delenv("OFFERSTACK_CACHE", raising=False)
        patch.setenv("no_proxy", "*")
        yield url


@pytest.fixture(scope="session")
def reference():
    """The folder of real files and vSPD's results for them."""
    folder = os.environ.get("OFFERSTACK_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("OFFERSTACK_REFERENCE_DATA does not name a folder of real files")
    return Path(folder).resolve()


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    return request.param


@pytest.fixture
def no_seats(monkeypatch):
    """A Gurobi licence whose seats are all taken."""

    def refuse(**_):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "Use limit (2) exceeded")

    monkeypatch.setattr(gurobipy, "Env", refuse)
    monkeypatch.setattr(licence, "_local", threading.local())


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    return new_store(tmp_path_factory.mktemp("empty") / "store.duckdb")


@pytest.fixture
def store(empty_store, tmp_path):
    """An empty store. Its name is also that of a schema, which must do no harm."""
    return Store(shutil.copy(empty_store.path, tmp_path / "market.duckdb"))


@pytest.fixture
def run(capsysbinary):
    """Run a command in this process, for its exit code, output as bytes, and errors."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsysbinary.readouterr()
        return stop.value.code, out, err.decode()

    return run


@pytest.fixture
def service():
    """A stand-in for the Authority's file service."""
    with file_service() as running:
        yield running
