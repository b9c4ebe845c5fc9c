"""The private Prefect server when its shortcut fails. Only the first test starts Prefect."""

import os
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from offerstack.runtime.server_process import (
    ServerStartError,
    api_url,
    require_closed,
    require_working_database,
)

TESTS = str(Path(__file__).parents[1])
FLOW = """
import logging
from offerstack.runtime.orchestrator import orchestrator
logger = logging.getLogger("offerstack")
logger.addHandler(logging.StreamHandler())
logger.setLevel("INFO")
with orchestrator():
    from prefect import flow, task
    print(flow(lambda: task(lambda: 42, name="answer")(), name="question")())
    from helpers.prefect_doors import assert_closed
    from prefect.settings import get_current_settings
    api = get_current_settings().api
    assert_closed(api.url, api.auth_string.get_secret_value())
"""
#: Python runs this as it starts. It makes the shortcut meet a Prefect whose internals have moved.
MOVED_INTERNALS = """
import sys
if sys.orig_argv[-1] == "shortcut":
    sys.modules["prefect.server.api.server"] = None
"""


@pytest.mark.slow
def test_a_flow_runs_on_the_public_server_if_the_shortcut_fails(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(MOVED_INTERNALS)
    (temporary := tmp_path / "temporary").mkdir()
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    env |= {
        "PYTHONPATH": os.pathsep.join(filter(None, [str(tmp_path), TESTS, env.get("PYTHONPATH")])),
        "PREFECT_HOME": str(tmp_path / "prefect"),
        "TMPDIR": str(temporary),
    }
    done = subprocess.run(
        [sys.executable, "-c", FLOW], env=env, capture_output=True, text=True, timeout=600
    )
    assert (done.returncode, done.stdout) == (0, "42\n"), done.stderr
    [note] = done.stderr.splitlines()
    assert "prefect.server.api.server" in note
    assert note.endswith("Trying `prefect server start` instead")
    assert not list(temporary.glob("offerstack-prefect-*"))


def test_a_server_that_answers_but_cannot_write_has_not_started():
    class NoTables(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.send_error(500)

    with HTTPServer(("127.0.0.1", 0), NoTables) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(ServerStartError, match="500"):
            require_working_database(api_url(server.server_port), "name:password")


def test_a_server_that_asks_for_no_secret_has_not_started():
    class Open(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Open) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        with pytest.raises(ServerStartError, match="does not ask for the secret"):
            require_closed(api_url(server.server_port))
