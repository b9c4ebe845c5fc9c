"""Bring a store's tables, views and comments up to date."""

import hashlib
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from offerstack.common.errors import StoreError
from offerstack.data_contracts import STORE_TABLES
from offerstack.data_contracts.model import INTERVAL
from offerstack.sql import scripts
from offerstack.store import ddl

_CATALOGUE = """
    SELECT schema_name, table_name, column_name, comment FROM duckdb_columns()
    WHERE database_name = current_database() AND NOT internal
    UNION ALL SELECT schema_name, table_name, NULL, comment FROM duckdb_tables()
    WHERE database_name = current_database()
    UNION ALL SELECT schema_name, view_name, sql, comment FROM duckdb_views()
    WHERE database_name = current_database() AND NOT internal
    ORDER BY ALL
"""
#: Every connection asks this, and it is far quicker than listing the tables.
_VERSION = "SELECT max(version), EXISTS (FROM market.intervals LIMIT 0) FROM meta.migrations"
_RELATIONS = "FROM information_schema.tables WHERE table_catalog = current_database()"


def version(connection: DuckDBPyConnection, path: Path) -> int:
    """The store's format: 0 for an empty database. A newer store or other data is refused."""
    try:
        [(found, _)] = connection.execute(_VERSION).fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        if connection.execute(_RELATIONS).fetchall():
            raise StoreError(f"{path}: a DuckDB database, but not an offerstack store") from None
        return 0
    known = len(scripts("migrations"))
    if found > known:
        raise StoreError(
            f"{path}: written by a newer offerstack (store format {found}; this version knows "
            f"up to {known}). Upgrade offerstack to use it"
        )
    return int(found)


def is_current(connection: DuckDBPyConnection, path: Path) -> bool:
    if version(connection, path) < len(scripts("migrations")):
        return False
    stored = connection.execute("SELECT sha256 FROM meta.definitions").fetchall()
    return stored == [(_fingerprint(connection),)]


def upgrade(connection: DuckDBPyConnection, path: Path) -> None:
    """Apply the migrations that the store lacks, then the comments and the views."""
    # A query that fails would end the transaction, so an empty database is not asked its version.
    applied = version(connection, path) if connection.execute(_RELATIONS).fetchall() else 0
    for number, (name, script) in enumerate(scripts("migrations").items(), start=1):
        if number > applied:
            connection.execute(script)
            connection.execute("INSERT INTO meta.migrations VALUES (?, ?, now())", [number, name])
    for script in _definitions():
        connection.execute(script)
    _comment_on_interval_columns(connection)
    connection.execute("DELETE FROM meta.definitions")
    connection.execute("INSERT INTO meta.definitions VALUES (?)", [_fingerprint(connection)])


def _definitions() -> list[str]:
    return [*map(ddl.comments, STORE_TABLES), *scripts("views").values()]


def _comment_on_interval_columns(connection: DuckDBPyConnection) -> None:
    """Give the four interval columns of every view their standard comments."""
    interval = {column.name: column for column in INTERVAL}
    views = "\n".join(scripts("views").values())
    for schema, relation, name, comment in connection.execute(_CATALOGUE).fetchall():
        if name in interval and comment is None and f"{schema}.{relation}" in views:
            connection.execute(ddl.comment_on_column(f'{schema}."{relation}"', interval[name]))


def _fingerprint(connection: DuckDBPyConnection) -> str:
    """A hash that changes when our views and comments do, or when the store's catalogue does."""
    catalogue = connection.execute(_CATALOGUE).fetchall()
    return hashlib.sha256(repr((_definitions(), catalogue)).encode()).hexdigest()
