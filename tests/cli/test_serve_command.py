"""`serve` and deploy/. The last test runs a real `prefect server start`."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import httpx
import psutil
import pytest
import yaml

from helpers.commands import finish
from helpers.prefect_doors import assert_closed, granted_origin
from helpers.studies import market_store
from offerstack.common.calendar import NEW_ZEALAND
from offerstack.runtime.secret import kept_secret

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


@pytest.mark.skipif(os.name != "posix", reason="runs the containers' shell commands")
@pytest.mark.parametrize("own", ["", "me:mine"])
def test_compose_gives_its_server_and_worker_one_secret(tmp_path, own):
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    stand_in = tmp_path / "prefect"
    stand_in.write_text('#!/bin/sh\necho "$PREFECT_SERVER_API_AUTH_STRING$PREFECT_API_AUTH_STRING"')
    stand_in.chmod(0o700)
    env = {"PATH": f"{tmp_path}:{Path(sys.executable).parent}:{os.defpath}", "OWN_SECRET": own}
    given = set()
    for name in ("server", "worker"):
        assert "secret:/secret" in services[name]["volumes"]
        *shell, script = services[name]["command"]
        script = script.replace("$$", "$").replace(" /secret", f" {tmp_path}")
        given |= set(subprocess.check_output([*shell, script], env=env, text=True).splitlines())
    assert given == {own or (tmp_path / "secret").read_text()}
    origins = services["server"]["environment"]["PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS"]
    assert origins == "http://127.0.0.1:4200,http://localhost:4200"


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_deployment_runs_on_a_real_server(start, service, tmp_path):
    from prefect.client.base import PrefectHttpxSyncClient

    store = market_store(tmp_path)
    port = spare_port()
    url, secret_file = f"http://127.0.0.1:{port}/api", tmp_path / "prefect/offerstack/secret"
    secret = kept_secret(secret_file)  # As an earlier `serve` left it.
    at = "17:30" if datetime.now(NEW_ZEALAND).hour < 12 else "05:30"  # Not during this test.
    serving = start(
        *("serve", "--port", port, "--db", store.path, "--base-url", service.url),
        *("--workers", 1, "--at", at, "--days", 2, "--prove", "--time-limit", 500),
        "--co-optimise",
        PREFECT_RUNNER_POLL_FREQUENCY="1",
        PREFECT_SERVER_UI_ENABLED="false",
        PREFECT_SERVER_SERVICES_SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS="1",
        PREFECT_LOGGING_LEVEL="WARNING",  # Nobody reads its output until the end.
    )
    # The server answers 503 when two writers meet in SQLite. Prefect's client then asks again.
    api = PrefectHttpxSyncClient(base_url=url, auth=tuple(secret.split(":")), timeout=60)

    def wait_for(things, count, wanted=lambda thing: True):
        deadline = time.monotonic() + 600
        while serving.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                found = list(filter(wanted, api.post(f"/{things}/filter").json()))
                if len(found) >= count:
                    return found
            time.sleep(1)
        raise AssertionError(f"fewer than {count} {things}")

    def is_nightly(run):
        return run["deployment_id"] == ids["nightly"]

    try:
        ids = {each["name"]: each["id"] for each in wait_for("deployments", 3)}
        assert_closed(url, secret)
        assert granted_origin(url, f"http://localhost:{port}") == f"http://localhost:{port}"
        children = psutil.Process(serving.pid).children()
        assert not any(secret in " ".join(child.cmdline()) for child in children)
        [at_start] = wait_for("flow_runs", 1, lambda run: is_nightly(run) and run["end_time"])
        days = {"first": "2025-03-01", "last": "2025-03-01"}
        body = {"idempotency_key": "ours", "parameters": days}
        ours = api.post(f"/deployments/{ids['backfill']}/create_flow_run", json=body).json()["id"]
        [run] = wait_for("flow_runs", 1, lambda run: run["id"] == ours and run["end_time"])
        artifacts = {each["key"]: each["data"] for each in api.post("/artifacts/filter").json()}
        logs = api.post("/logs/filter").text
        nights = wait_for("flow_runs", 1, lambda run: is_nightly(run) and run["auto_scheduled"])
    finally:
        api.close()
        serving.terminate()
        code, out, err = finish(serving)
        print(err)

    assert (code, run["state_type"]) == (0, "COMPLETED")
    assert run["name"] == "fetch and solve 2025-03-01 to 2025-03-01"
    assert (at_start["state_type"], at_start["auto_scheduled"]) == ("COMPLETED", False)
    assert set(artifacts) == {"offerstack-backfill", "offerstack-catch-up"}
    assert "Solved 6 intervals" in artifacts["offerstack-backfill"]
    backfills = store.query("SELECT settings FROM meta.runs WHERE command = 'backfill'")["settings"]
    assert ['"prove": true, "time_limit_s": 500.0' in each for each in backfills] == [True, True]
    assert all('"co_optimise": true' in each for each in backfills)
    assert f"with the secret in {secret_file}" in err
    assert secret.partition(":")[2] not in out + err + logs
    assert "Unauthorized" not in out + err
    assert store.query("FROM results.dispatch").height == 6
    night = datetime.fromisoformat(nights[0]["expected_start_time"]).astimezone(NEW_ZEALAND)
    assert f"{night:%H:%M}" == at
    socket.create_server(("127.0.0.1", port)).close()  # The server ended with the command.
