"""`serve` and deploy/. The last test runs a real `prefect server start`."""

import os
import socket
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import httpx
import yaml

from helpers.commands import finish
from helpers.studies import market_store
from offerstack.common.calendar import NEW_ZEALAND

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_prefect_yaml_declares_what_serve_does():
    from offerstack.flows.deployments import deployments

    declared = yaml.safe_load((DEPLOY / "prefect.yaml").read_text())["deployments"]
    served = deployments("0 4 * * *", declared[0]["parameters"])
    for theirs, ours in zip(declared, served, strict=True):
        for key in ("name", "entrypoint", "parameters"):
            assert theirs[key] == getattr(ours, key)
        schedules = [each.schedule for each in ours.schedules or ()]
        crons = [{"cron": each.cron, "timezone": each.timezone} for each in schedules]
        assert theirs.get("schedules", []) == crons


def test_compose_publishes_on_localhost_only():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"].values()
    ports = [port for service in services for port in service.get("ports", ())]
    assert ports == ["127.0.0.1:4200:4200"]


def test_a_port_in_use_is_refused(start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, err = finish(start("serve", "--port", taken.getsockname()[1]))
    assert code == 2
    assert "is not free" in err


def spare_port():
    """One below the range from which the system hands out ports, so that it stays free."""
    for port in range(20_000 + os.getpid() % 10_000, 32_768):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def test_a_deployment_runs_on_a_real_server(start, service, tmp_path):
    from prefect.client.base import PrefectHttpxSyncClient

    store = market_store(tmp_path)
    port = spare_port()
    at = "17:30" if datetime.now(NEW_ZEALAND).hour < 12 else "05:30"  # Not during this test.
    serving = start(
        *("serve", "--port", port, "--db", store.path, "--base-url", service.url),
        *("--workers", 1, "--at", at),
        PREFECT_RUNNER_POLL_FREQUENCY="1",
        PREFECT_SERVER_UI_ENABLED="false",
        PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS="1",
        PREFECT_LOGGING_LEVEL="WARNING",  # Nobody reads its output until the end.
    )
    # The server answers 503 when two writers meet in SQLite. Prefect's client then asks again.
    api = PrefectHttpxSyncClient(base_url=f"http://127.0.0.1:{port}/api", timeout=60)

    def wait_for(things, count, wanted=lambda thing: True):
        deadline = time.monotonic() + 600
        while serving.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                found = list(filter(wanted, api.post(f"/{things}/filter").json()))
                if len(found) >= count:
                    return found
            time.sleep(1)
        raise AssertionError(f"fewer than {count} {things}")

    try:
        ids = {each["name"]: each["id"] for each in wait_for("deployments", 3)}
        days = {"first": "2025-03-01", "last": "2025-03-01"}
        body = {"idempotency_key": "ours", "parameters": days}
        ours = api.post(f"/deployments/{ids['backfill']}/create_flow_run", json=body).json()["id"]
        [run] = wait_for("flow_runs", 1, lambda run: run["id"] == ours and run["end_time"])
        artifacts = api.post("/artifacts/filter").json()
        nights = wait_for("flow_runs", 1, lambda run: run["deployment_id"] == ids["nightly"])
    finally:
        api.close()
        serving.terminate()
        code, _, err = finish(serving)
        print(err)

    assert (code, run["state_type"]) == (0, "COMPLETED")
    assert run["name"] == "fetch and solve 2025-03-01 to 2025-03-01"
    assert [each["key"] for each in artifacts] == ["offerstack-backfill"]
    assert "Solved 6 intervals" in artifacts[0]["data"]
    assert store.query("FROM results.dispatch").height == 6
    night = datetime.fromisoformat(nights[0]["expected_start_time"]).astimezone(NEW_ZEALAND)
    assert f"{night:%H:%M}" == at
    socket.create_server(("127.0.0.1", port)).close()  # The server ended with the command.
