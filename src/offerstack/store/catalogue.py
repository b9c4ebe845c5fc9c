"""The store's tables and views by name, and the short statements that ask about them."""

import re

from duckdb import DuckDBPyConnection

from offerstack.common.errors import InputError
from offerstack.common.names import closest
from offerstack.sql import literal

_TABLES = """
    SELECT schema_name, table_name, comment FROM (
        SELECT database_name, schema_name, table_name, comment FROM system.main.duckdb_tables()
        UNION ALL
        SELECT database_name, schema_name, view_name, comment FROM system.main.duckdb_views()
    ) WHERE database_name = 'store' ORDER BY ALL
"""
_LIST = f"""
    SELECT schema_name || '.' || table_name AS name,
        regexp_replace(comment, '([^.]{{5}}\\.) [A-Z].*', '\\1') AS description
    FROM ({_TABLES}) ORDER BY name
"""
_MEANINGS = """
    SELECT column_name, data_type AS column_type, comment AS meaning
    FROM system.main.duckdb_columns()
    WHERE database_name = 'store' AND schema_name = {} AND table_name = {} ORDER BY column_index
"""
_SHOW_TABLES = re.compile(r"(?i)\s*(show\s+tables|\.tables)[\s;]*")
_ABOUT_TABLE = re.compile(r"(?i)\s*(describe|desc|summarize)\s+(?:table\s+)?(\w+(?:\.\w+)?)[\s;]*")


def tables_called(connection: DuckDBPyConnection, name: str) -> list[tuple[str, str]]:
    """The schema and name of a table or view, which may be given bare, or of all in a schema."""
    known = [(schema, table) for schema, table, _ in connection.execute(_TABLES).fetchall()]
    wanted = name.lower()
    if found := [pair for pair in known if wanted in (pair[0].lower(), ".".join(pair).lower())]:
        return found
    found = [pair for pair in known if wanted == pair[1].lower()]
    if len(found) > 1:
        raise InputError(f"{name!r} could be {' or '.join(map('.'.join, found))}")
    if not found:
        spellings = _spellings(connection)
        near = spellings[closest(name, spellings) or ""]
        raise InputError(
            f"the store has no table, view or schema called {name!r}. Did you mean {near}? "
            '`offerstack sql "show tables"` lists them'
        )
    return found


def _spellings(connection: DuckDBPyConnection) -> dict[str, str]:
    """Each table's full name, by that and by its bare name."""
    known = connection.execute(_TABLES).fetchall()
    return {key: f"{s}.{table}" for s, table, _ in known for key in (table, f"{s}.{table}")}


def lists_tables(sql: str) -> bool:
    return _SHOW_TABLES.fullmatch(sql) is not None


def spelt_out(connection: DuckDBPyConnection, sql: str, *, with_meanings: bool) -> str:
    """Make SHOW TABLES, DESCRIBE and SUMMARIZE look in every schema, and a table's name show it."""
    if lists_tables(sql):
        return _LIST
    if re.fullmatch(r"[\w.]+", sql) and sql.lower() in _spellings(connection):
        return f"FROM {'.'.join(tables_called(connection, sql)[0])}"
    about = _ABOUT_TABLE.fullmatch(sql)
    if not about or re.match(r"(?i)duckdb_|sqlite_|pg_|information_schema\.|store\.", about[2]):
        return sql
    if re.search(r"(?i)\.(csv|tsv|parquet|json|jsonl|xlsx)$", about[2]):
        return sql
    (schema, table), *others = tables_called(connection, about[2])
    if others or table.lower() != about[2].lower().rpartition(".")[2]:
        raise InputError(f'{about[2]!r} is a schema. `offerstack sql "show tables"` lists it')
    if with_meanings and about[1].lower() != "summarize":
        return _MEANINGS.format(literal(schema), literal(table))
    return f'{about[1]} "{schema}"."{table}"'
