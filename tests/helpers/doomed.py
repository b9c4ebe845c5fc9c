"""A backfill in a process of its own, without Prefect, to which something happens on the way."""

import json
import os
import pkgutil
import resource
import signal
import subprocess
import sys
from itertools import count
from pathlib import Path


def start(db, inputs=(), at=None, call=1, fate=None, room=None):
    """Meet a `fate` just before the `call`th call of the function `at`.

    `kill` and `interrupt` are signals. `pause` prints a line and waits for one. After `fill`, no
    file can be written beyond `room` bytes; after `tear`, the write that goes beyond kills.
    """
    arguments = json.dumps([db, inputs, at, call, fate, room], default=str)
    return subprocess.Popen(
        [sys.executable, "-B", "-m", "helpers.doomed", arguments],
        cwd=Path(__file__).parents[1],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def _meet(fate, room):
    if fate == "pause":
        print("paused", flush=True)
        sys.stdin.readline()
    elif fate in ("fill", "tear"):
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN if fate == "fill" else signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    else:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        os.kill(os.getpid(), {"kill": signal.SIGKILL, "interrupt": signal.SIGINT}[fate])


def _arrange(at, call, fate, room):
    path, _, name = at.rpartition(".")
    owner, calls = pkgutil.resolve_name(path), count(1)
    function = getattr(owner, name)

    def doomed(*args, **kwargs):
        if next(calls) == call:
            _meet(fate, room)
        return function(*args, **kwargs)

    setattr(owner, name, doomed)


def _main(db, inputs, at, *doom):
    from offerstack.store import Store

    if at:
        _arrange(at, *doom)
    store = Store.open(db)

    from helpers import backfills
    from offerstack import validation

    validation.run_suites = lambda *_: {}  # Great Expectations takes seconds to import.
    backfills.ingest(store, inputs)
    print(backfills.backfill(store).solved)


if __name__ == "__main__":
    _main(*json.loads(sys.argv[1]))
