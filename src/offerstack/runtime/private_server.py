"""A Prefect server for the length of one command, run as `python -m` by `orchestrator`.

It prints its port when it is ready, and ends when its standard input closes, so it cannot outlive
the command. It has its own database, so commands that run at once do not meet. It makes that
database's tables directly: Prefect's own temporary server replays every migration, which takes
as long again as the rest of its start.
"""

import asyncio
import os
import shutil
import socket
import sys
import tempfile
import threading
from pathlib import Path

from offerstack.common.importing import without_collecting


def main() -> None:
    home = Path(tempfile.mkdtemp(prefix="offerstack-prefect-"))
    threading.Thread(target=_exit_with_parent, args=(home,), daemon=True).start()
    # The user's settings describe their own server, and a profile could redirect this one.
    for name in [name for name in os.environ if name.startswith("PREFECT_")]:
        del os.environ[name]
    os.environ.update(
        PREFECT_HOME=str(home),
        PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        PREFECT_SERVER_DATABASE_MIGRATE_ON_START="false",
        PREFECT_SERVER_REGISTER_BLOCKS_ON_START="false",
        PREFECT_SERVER_ANALYTICS_ENABLED="false",
        PREFECT_SERVER_UI_ENABLED="false",
    )
    os.chdir(home)
    try:
        asyncio.run(_serve())
    finally:
        shutil.rmtree(home, ignore_errors=True)


async def _serve() -> None:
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
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    await uvicorn.Server(uvicorn.Config(app, log_level="error")).serve([listener])


def _exit_with_parent(home: Path) -> None:
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(home, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main()
