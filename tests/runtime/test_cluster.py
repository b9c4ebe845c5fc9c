"""A Dask cluster that is absent, empty or lost. tests/backfill/test_flows.py has one that works."""

import os
import socket
import threading
from functools import partial
from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from helpers.clusters import cluster
from offerstack.cli import main
from offerstack.common.errors import OfferstackError
from offerstack.runtime.cluster import CLIENT_OPTIONS, DaskPool, require_scheduler


def test_an_absent_scheduler_is_refused_before_prefect_starts(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(CLIENT_OPTIONS, "timeout", 0.2)
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{not_listening.getsockname()[1]}"
        with pytest.raises(SystemExit, match="2"):
            main(["demo", "--dask", address, "--db", str(tmp_path / "store.duckdb")])
    assert capsys.readouterr().err.startswith(f"error: no Dask scheduler answers at '{address}'")


def test_an_address_that_is_not_one_is_refused_and_leaves_no_client_running():
    before = set(threading.enumerate())
    with pytest.raises(OfferstackError, match="tcp://HOST:PORT"):
        require_scheduler("tcp://127.0.0.1:eighty")
    assert "IO loop" not in {thread.name for thread in set(threading.enumerate()) - before}


def test_a_result_that_is_lost_with_the_last_worker_is_not_awaited_for_ever():
    client = Mock(scheduler=SimpleNamespace(address="here"))
    client.nthreads.side_effect, client.run.return_value = [{"one": 1}, {}], {}
    future = client.submit.return_value
    future.exception.return_value, future.result.side_effect = None, TimeoutError
    with pytest.raises(OfferstackError, match="has no workers"):
        DaskPool(client, patience_seconds=0).run(int)
    assert future.result.call_args.kwargs["timeout"]


@pytest.mark.parametrize(("found", "said"), [("0.0.0", "0.0.0"), (ImportError(), "none")])
def test_a_worker_with_another_version_is_refused(found, said):
    client = Mock(scheduler=SimpleNamespace(address="here"))
    client.nthreads.return_value, client.run.return_value = {"one": 1}, {"one": found}
    with pytest.raises(OfferstackError, match=f"worker at one needs offerstack .*, and has {said}"):
        DaskPool(client)


@pytest.mark.slow
def test_a_cluster_that_loses_its_workers_or_its_scheduler_says_so(tmp_path):
    with cluster(tmp_path, workers=1) as (client, scheduler):
        pool = DaskPool(client, patience_seconds=0)
        assert (pool.size, pool.run(partial(abs, -3))) == (1, 3)
        with pytest.raises(FileNotFoundError):
            pool.run(partial(os.stat, tmp_path / "missing"))
        with pytest.raises(OfferstackError, match="has no workers"):
            pool.run(partial(os._exit, 1))
        scheduler.kill()
        scheduler.wait()
        with pytest.raises(OfferstackError, match="lost the Dask cluster"):
            pool.run(partial(abs, -3))
