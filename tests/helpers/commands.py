"""Commands in processes of their own."""

import os
import subprocess
import sys


def start_in(folder, base_url, *arguments, python=("-m", "offerstack"), **settings):
    ours = ("PREFECT_", "OFFERSTACK_", "DO_NOT_TRACK")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    env |= {"OFFERSTACK_BASE_URL": base_url, "PREFECT_HOME": str(folder / "prefect"), **settings}
    return subprocess.Popen(
        [sys.executable, *python, *map(str, arguments)],
        cwd=folder,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    )


def finish(process):
    out, err = process.communicate(timeout=600)
    return process.returncode, out, err
