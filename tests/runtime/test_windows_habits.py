"""Ways in which Windows differs, imitated on any system."""

import io
import os
import subprocess
import sys
import urllib.request
from datetime import date
from pathlib import Path
from unittest.mock import patch

import pytest

from helpers.file_service import daily
from offerstack.cli import main
from offerstack.download.fetch import fetch
from offerstack.runtime.server_process import bypass_proxy

CHILD = """
import os, time
from offerstack.runtime.lifeline import when_released
when_released(lambda: os._exit(0))
print("watching", flush=True)
time.sleep(100)
"""
PARENT = """
import os, subprocess, sys, pathlib
from offerstack.runtime.lifeline import held_lifeline
with held_lifeline(pathlib.Path(sys.argv[1])) as env:
    command = [sys.executable, "-c", sys.argv[2]]
    child = subprocess.Popen(
        command, env=os.environ | env, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
    )
    print(child.stdout.readline().strip().decode(), child.poll(), flush=True)
    os._exit(0)
"""


def test_a_server_with_no_standard_input_ends_when_its_command_dies(tmp_path):
    # The child shares the parent's standard error, so this returns only when both have gone.
    command = [sys.executable, "-c", PARENT, tmp_path / "lifeline", CHILD]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.stdout, done.stderr) == ("watching None\n", "")


def test_the_systems_proxy_still_serves_downloads_once_loopback_is_exempt(monkeypatch, dead_url):
    from_environment = urllib.request.getproxies_environment
    monkeypatch.setattr(
        urllib.request, "getproxies", lambda: from_environment() or {"https": dead_url}
    )
    with patch.dict(os.environ, clear=True):
        bypass_proxy()
        assert urllib.request.getproxies() == {"https": dead_url, "no": "127.0.0.1"}


def test_a_cached_file_that_is_open_elsewhere_fails_alone(service, tmp_path, monkeypatch):
    refusals, replace = {"Pricing_20250101.gdx": 99, "Pricing_20250102.gdx": 2}, Path.replace

    def replace_unless_open(source, target):
        refusals[target.name] -= 1
        if refusals[target.name] >= 0:
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    monkeypatch.setattr("offerstack.download.cache.sleep", lambda _: None)
    service.files = {daily("20250101"): b"one", daily("20250102"): b"two"}
    fetched = fetch(date(2025, 1, 1), date(2025, 1, 2), tmp_path, base_url=service.url)
    assert [path.read_bytes() for path in fetched.paths] == [b"two"]
    [problem] = fetched.problems
    assert "Pricing_20250101.gdx cannot be replaced (Access is denied)" in problem


def test_output_redirected_in_a_code_page_can_hold_any_name(service, tmp_path, monkeypatch):
    output = io.TextIOWrapper(io.BytesIO(), encoding="cp1252")
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", output)
    service.files = {daily("20250101"): b"one"}
    days = ["--from", "2025-01-01", "--to", "2025-01-01"]
    with pytest.raises(SystemExit, match="0"):
        main(["download", *days, "--cache", str(tmp_path / "Taupō"), "--base-url", service.url])
    assert "Taupō".encode() in output.buffer.getvalue()
