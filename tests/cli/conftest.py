import os
import subprocess
import sys

import pytest


@pytest.fixture
def start(tmp_path, dead_url):
    """Start a command in an empty folder, with none of the user's settings."""
    ours = ("PREFECT_", "OFFERSTACK_", "DO_NOT_TRACK")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    env["OFFERSTACK_BASE_URL"] = dead_url

    def start(*arguments, python=("-m", "offerstack"), **settings):
        return subprocess.Popen(
            [sys.executable, *python, *map(str, arguments)],
            cwd=tmp_path,
            env={**env, "PREFECT_HOME": str(tmp_path / "prefect"), **settings},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
        )

    return start
