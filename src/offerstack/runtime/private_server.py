"""A Prefect server for the length of one command, run as `python -m` by `orchestrator`.

It prints its port, and ends when its standard input closes, so it cannot outlive the command. It
has its own temporary database, so commands that run at once do not interfere.

Its one argument says how to start. `public` runs `prefect server start`, which replays every
database migration. `shortcut` creates the tables directly, which is quicker but relies on Prefect's
internals. `orchestrator` falls back to `public` if the shortcut fails.
"""

import asyncio
import os
import runpy
import shutil
import socket
import sys
import tempfile
import threading
from pathlib import Path

from offerstack.common.importing import without_collecting

_LOOPBACK = "127.0.0.1"


def main(method: str) -> None:
    home = Path(tempfile.mkdtemp(prefix="offerstack-prefect-"))
    threading.Thread(target=_exit_with_parent, args=(home,), daemon=True).start()
    # Drop the user's Prefect settings, which could point this server at their own database.
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ.update(
        PREFECT_HOME=str(home),
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_UI_ENABLED="false",
    )
    os.chdir(home)
    try:
        if method == "shortcut":
            asyncio.run(_serve_by_shortcut())
        else:
            _serve_by_public_command()
    finally:
        shutil.rmtree(home, ignore_errors=True)


def _serve_by_public_command() -> None:
    with socket.create_server((_LOOPBACK, 0)) as spare:
        port = spare.getsockname()[1]
    print(port, flush=True)
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # The parent reads nothing after the port.
    sys.argv[1:] = ["server", "start", "--no-services", "--host", _LOOPBACK, "--port", str(port)]
    runpy.run_module("prefect", run_name="__main__")


async def _serve_by_shortcut() -> None:
    os.environ["PREFECT_SERVER_DATABASE_MIGRATE_ON_START"] = "false"
    with without_collecting():
        import uvicorn
        from prefect.server.api.server import create_app
        from prefect.server.database import provide_database_interface
        from sqlalchemy.schema import CreateIndex, CreateTable

        app = create_app(ephemeral=True, webserver_only=True, final=True)
    database = provide_database_interface()
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:  # Some are declared twice, which stops `create_all`.
                await connection.execute(CreateIndex(index, if_not_exists=True))
    listener = socket.create_server((_LOOPBACK, 0))
    print(listener.getsockname()[1], flush=True)
    await uvicorn.Server(uvicorn.Config(app, log_level="error")).serve([listener])


def _exit_with_parent(home: Path) -> None:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
