"""A Prefect server for the length of one command, run as `python -m` by `orchestrator`.

It prints its port, and its `lifeline` keeps it from outliving the command. The command gives it a
secret, and a temporary folder as `PREFECT_HOME`, so commands that run at once do not interfere.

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
from pathlib import Path

from offerstack.common.importing import without_collecting
from offerstack.runtime.lifeline import when_released
from offerstack.runtime.secret import SERVER_ORIGINS, SERVER_SECRET

_LOOPBACK = "127.0.0.1"
#: No web page has this origin. An empty list will not do, as Windows can drop an empty variable.
_NO_ORIGIN = "none"


def main(method: str) -> None:
    home, secret = Path(os.environ["PREFECT_HOME"]), os.environ[SERVER_SECRET]
    when_released(lambda: _exit(home))
    # Drop the user's Prefect settings, which could point this server at their own database.
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ.update(
        {SERVER_SECRET: secret, SERVER_ORIGINS: _NO_ORIGIN},
        PREFECT_HOME=str(home),
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_UI_ENABLED="false",
    )
    os.chdir(home)
    if method == "shortcut":
        asyncio.run(_serve_by_shortcut())
    else:
        _serve_by_public_command()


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
        from prefect.server.api import admin, events, flow_runs, flows, server
        from prefect.server.database import provide_database_interface
        from sqlalchemy.schema import CreateIndex, CreateTable

        # FastAPI prepares each router that a request has to pass, so put the useful ones first.
        useful = [id(module.router) for module in (flows, flow_runs, admin, events)]
        routers = sorted(server.API_ROUTERS, key=lambda router: id(router) not in useful)
        vars(server)["API_ROUTERS"] = tuple(routers)
        app = server.create_app(ephemeral=True, webserver_only=True)
    database = provide_database_interface()
    async with (await database.engine()).begin() as connection:
        for table in database.Base.metadata.tables.values():
            await connection.execute(CreateTable(table))
            for index in table.indexes:  # Some are declared twice, which stops `create_all`.
                await connection.execute(CreateIndex(index, if_not_exists=True))
    listener = socket.create_server((_LOOPBACK, 0))
    print(listener.getsockname()[1], flush=True)
    # The app's lifespan would only run background workers, for which a private server has no use.
    await uvicorn.Server(uvicorn.Config(app, log_level="error", lifespan="off")).serve([listener])


def _exit(home: Path) -> None:
    """Remove the folder in case the command was killed, and so cannot."""
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
