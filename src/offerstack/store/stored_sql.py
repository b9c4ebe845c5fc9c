"""Decide whether a user's SQL can have files without lending them to SQL kept in the store.

DuckDB grants files to a whole connection. So a query has them only if every view, macro and table
that it could reach is shown to use nothing but the store. Whatever is in doubt counts against it.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import duckdb
from duckdb import DuckDBPyConnection

from offerstack.store.sql_tokens import rest_of_clause, tokens, words

_FILE_ENDING = "csv|tsv|parquet|json|jsonl|ndjson|xlsx|avro|arrow|db|duckdb|ddb|gz|zst"
_FILE_FUNCTION = r"read_\w+|parquet_\w+|sniff_csv|glob"
_NAMES_A_FILE = re.compile(rf"(?i)\b({_FILE_FUNCTION}|copy|secret)\b|\.({_FILE_ENDING})\b")
_FILE_STATEMENTS = ("attach", "export", "load", "install", "force")
#: Table functions that depend on their arguments alone.
_PURE_TABLE_FUNCTIONS = frozenset(
    {"range", "generate_series", "unnest", "repeat", "repeat_row", "json_each", "json_tree"}
)
#: The one scalar function that binds SQL, and so can open files.
_PLANNER = "json_serialize_plan"
#: Words of statements that reach definitions without naming them.
_REACH_ALL = frozenset({"show", "pragma", "export", "database", "read_duckdb", _PLANNER})
_PLAIN_SOURCES = ("EMPTY", "JOIN", "SUBQUERY", "EXPRESSION_LIST", "PIVOT")

# These run outside the store's search path, where its macros cannot stand in for DuckDB's.
_RELATIONS = """
    SELECT 'view', schema_name, view_name, sql, database_name <> 'store' FROM duckdb_views()
    UNION ALL SELECT 'table', schema_name, table_name, sql, false FROM duckdb_tables()
    UNION ALL SELECT 'trigger on', schema_name, table_name, '', false FROM duckdb_triggers()
"""
_FUNCTIONS = """
    SELECT DISTINCT function_type, schema_name, function_name, coalesce(macro_definition, ''),
        database_name = 'system'
    FROM duckdb_functions()
"""


@dataclass(frozen=True)
class _Definition:
    kind: str
    schema: str
    name: str
    sql: str
    is_built_in: bool


def asks_for_files(sql: str) -> bool:
    """Whether the text itself seems to use a file or an extension."""
    spelt = [";", *(token.word for token in tokens(sql))]
    openings = {word for before, word in pairwise(spelt) if before == ";"}
    return bool(_NAMES_A_FILE.search(sql) or openings.intersection(_FILE_STATEMENTS))


def doubtful_definition(sealed: DuckDBPyConnection, sql: str) -> str | None:
    """Name a stored definition that `sql` could run and that could use files, if there is one."""
    sealed.execute("USE memory")
    try:
        catalogue = _Catalogue(sealed)
        for definition in catalogue.reached_by(sql):
            if not catalogue.is_harmless(definition):
                kind = definition.kind.replace("_", " ")
                return f"{kind} {definition.schema}.{definition.name}"
        return None
    finally:
        sealed.execute("USE store")


class _Catalogue:
    def __init__(self, sealed: DuckDBPyConnection) -> None:
        self._sealed = sealed
        relations, functions = (
            [_Definition(*row) for row in sealed.execute(query).fetchall()]
            for query in (_RELATIONS, _FUNCTIONS)
        )
        self._stored = [each for each in relations + functions if not each.is_built_in]
        self._built_in = [each for each in relations + functions if each.is_built_in]
        self._functions = {each.name.lower() for each in functions}
        self._relations = {
            (each.schema.lower(), each.name.lower()) for each in relations if not each.is_built_in
        }
        self._table_functions = _PURE_TABLE_FUNCTIONS | {
            each.name.lower() for each in self._stored if each.kind == "table_macro"
        }
        # Views and functions that list the catalogue, or run SQL that is given as text.
        self._reach_all = _REACH_ALL | {
            each.name
            for each in self._built_in
            if each.kind in ("view", "table", "table_macro")
            and each.name not in _PURE_TABLE_FUNCTIONS
            and not re.fullmatch(_FILE_FUNCTION, each.name)
        }

    def reached_by(self, sql: str) -> list[_Definition]:
        """The stored definitions that are named in the text, or in others that are, and so on."""
        built_in = {each.name.lower() for each in self._built_in}
        # DuckDB calls its own functions unasked, and so also any macro that has taken their name.
        seen = words(sql).union(
            *(
                words(e.name)
                for e in self._stored
                if "macro" in e.kind and e.name.lower() in built_in
            )
        )
        candidates = self._stored + [each for each in self._built_in if each.kind == "macro"]
        while True:
            if seen & self._reach_all or "u&" in sql.lower():  # U&"..." hides a name in escapes.
                return self._stored
            reached = [each for each in candidates if words(each.name) <= seen]
            more = set().union(*(words(each.sql) for each in reached)) - seen
            if not more:
                return [each for each in reached if not each.is_built_in]
            seen |= more

    def is_harmless(self, definition: _Definition) -> bool:
        if "macro" in definition.kind and self._has_computed_default(definition):
            return False
        for query in _queries(definition):
            [(text,)] = self._sealed.execute("SELECT json_serialize_sql(?)", [query]).fetchall()
            try:
                tree = json.loads(text)
                if tree["error"] or not tree["statements"]:
                    return False
                if not all(map(self._is_harmless_node, _nodes(tree))):
                    return False
            except RecursionError:
                return False
        return True

    def _is_harmless_node(self, node: dict[str, Any]) -> bool:
        if "function_name" in node:
            name = node["function_name"].lower()
            return name in self._functions and name != _PLANNER
        if "cte_map" in node:
            return node["type"] in ("SELECT_NODE", "SET_OPERATION_NODE", "RECURSIVE_CTE_NODE")
        if "sample" not in node and node.get("type") not in ("TABLE_FUNCTION", "BASE_TABLE"):
            return True  # Not something to select from.
        if node["type"] == "TABLE_FUNCTION":
            name = node["function"].get("function_name", "").lower()
            # A macro with the name of one of DuckDB's functions may not be what is called.
            return (
                name in self._table_functions
                and name not in self._reach_all
                and not (re.fullmatch(_FILE_FUNCTION, name))
            )
        if node["type"] == "BASE_TABLE":
            return self._is_relation([part.lower() for part in node["qualified_name"]["path"]])
        return node["type"] in _PLAIN_SOURCES

    def _is_relation(self, path: list[str]) -> bool:
        """Whether a name after FROM is safe: DuckDB tries one that it cannot find as a file."""
        if re.search(rf"\.({_FILE_ENDING})\b|[:/\\]", ".".join(path)):
            return False
        if len(path) == 1 and "." not in path[0]:
            return not any(e.kind == "view" and e.name == path[0] for e in self._built_in)
        if path[0] == "store" and tuple(path) not in self._relations:
            path = path[1:]
        return tuple(["main", *path] if len(path) == 1 else path) in self._relations

    def _has_computed_default(self, macro: _Definition) -> bool:
        """DuckDB shows the defaults of a macro's parameters only in the error for a wrong call."""
        name = ".".join('"' + part.replace('"', '""') + '"' for part in (macro.schema, macro.name))
        verb = "FROM" if macro.kind == "table_macro" else "SELECT"
        try:
            self._sealed.execute(f"DESCRIBE {verb} store.{name}(no_such_parameter := 0)")
        except duckdb.Error as error:
            _, listed, signatures = str(error).partition("Candidate macros:")
            signatures = signatures.rpartition("\nLINE 1: ")[0] or signatures
            return not listed or re.search(r"(?s):=.*\(", signatures) is not None
        return True


def _queries(definition: _Definition) -> Iterator[str]:
    """All that a definition can run, as SELECT statements. What cannot be read is empty."""
    found = tokens(definition.sql)
    if definition.kind == "macro":
        yield f"SELECT {definition.sql}"
    elif definition.kind == "table_macro":
        yield definition.sql
    elif definition.kind == "table":
        for position, token in enumerate(found[:-2]):
            if token.source.strip() in ("DEFAULT", "AS", "CHECK"):
                inside = [found[position + 2], *rest_of_clause(found, position + 2)]
                yield "SELECT " + "".join(token.source for token in inside)
    else:
        starts = [n for n, token in enumerate(found) if token.source.strip() == "AS"]
        yield "".join(token.source for token in found[starts[0] + 1 :]) if starts else ""


def _nodes(tree: object) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict):
        yield tree
        tree = list(tree.values())
    if isinstance(tree, list):
        for branch in tree:
            yield from _nodes(branch)
