"""The in-memory DuckDB databases that a store is attached to, with their settings locked.

Starting one takes several times as long as attaching the store and running a small query. So the
last one is kept, with nothing attached, for as long as no query has left anything in it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
from duckdb import DuckDBPyConnection

from offerstack.data_contracts.model import TIME_ZONE
from offerstack.sql import literal

_NOTHING_UNASKED: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
}
#: The settings that a query may change. None of them names a file.
_FREE_SETTINGS = (
    "Calendar",
    "TimeZone",
    "default_collation",
    "default_null_order",
    "default_order",
    "enable_progress_bar",
    "explain_output",
    "ieee_floating_point_ops",
    "integer_division",
    "memory_limit",
    "pivot_limit",
    "preserve_insertion_order",
    "threads",
)
#: A new `memory` has no views, macros or types. That is far quicker than looking for them.
_RENEW_MEMORY = """
    ATTACH ':memory:' AS spare; USE spare; DETACH memory;
    ATTACH ':memory:' AS memory; USE memory; DETACH spare
"""
#: All else that a query could leave behind for the next.
_STATE = f"""
    SELECT
        {", ".join(f"current_setting('{name}')" for name in _FREE_SETTINGS)},
        (SELECT count(*) FROM duckdb_databases())
"""

#: The only files that a connection may use, or None if it may use any.
Files = tuple[Path, ...] | None


class _Instance:
    def __init__(self, files: Files) -> None:
        self.files = files
        # Even a sealed connection can read the folder that it spills to, so it has its own.
        self._spill = TemporaryDirectory(prefix="offerstack-spill-", ignore_cleanup_errors=True)
        self.root = duckdb.connect(config={**_NOTHING_UNASKED, "temp_directory": self._spill.name})
        self.root.execute(f"SET allowed_configs = {_sql_list(_FREE_SETTINGS)}")
        if files is not None:
            self.root.execute(
                f"SET allowed_paths = {_sql_list(files)}; SET enable_external_access = false"
            )
        self.root.execute("SET lock_configuration = true")
        self._state = self.root.execute(_STATE).fetchall()

    def release_store(self) -> bool:
        """Detach the store, and say whether the instance is then as it was at the start."""
        with suppress(duckdb.Error):
            self.root.execute("DETACH store")
            self.root.execute(_RENEW_MEMORY)
            return self.root.execute(_STATE).fetchall() == self._state
        return False

    def close(self) -> None:
        self.root.close()
        self._spill.cleanup()


_idle: list[_Instance] = []


@contextmanager
def connection_to(files: Files, *, may_reuse: bool) -> Iterator[DuckDBPyConnection]:
    """A connection on which to attach a database called `store`. Only one thread may be in here."""
    can_take = may_reuse and _idle and _idle[0].files == files
    instance, is_kept = _idle.pop() if can_take else _Instance(files), False
    try:
        with instance.root.cursor() as connection:
            connection.execute(f"SET TimeZone = '{TIME_ZONE}'; SET enable_progress_bar = false")
            yield connection
        is_kept = may_reuse and instance.release_store()
    finally:
        if is_kept:
            while _idle:
                _idle.pop().close()
            _idle.append(instance)
        else:
            instance.close()


def _sql_list(items: Sequence[str | Path]) -> str:
    return f"[{', '.join(literal(str(item)) for item in items)}]"
