"""Write tables, views and answers to files that other programs can read."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from duckdb import DuckDBPyConnection, DuckDBPyRelation

from offerstack.common.errors import InputError
from offerstack.common.spreadsheets import FORMULA, NOT_PLAIN
from offerstack.sql import literal
from offerstack.store.catalogue import tables_called
from offerstack.store.database import Store
from offerstack.store.write_guard import endangers

#: Columns that give a row's trading day, the best first.
_DAY_COLUMNS = ("trading_date", "interval_start")
#: A name that is a file's name on every system. Windows reserves those of its devices.
_FILE_NAME = re.compile(r"(?i)(?!(con|prn|aux|nul|com\d|lpt\d)$)\w([\w -]*\w)?")


class Exported(NamedTuple):
    path: Path
    rows: int
    has_dates: bool


def export_tables(
    store: Store,
    names: Sequence[str],
    folder: Path,
    format: str,
    first: date | None = None,
    last: date | None = None,
) -> list[Exported]:
    """Write tables, views or whole schemas as `folder/SCHEMA/NAME.format`, replacing such files.

    All come from one state of the store, and none appears until all are written. `first` and
    `last` are trading days. A table with no dates is written whole.
    """
    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    with store.read() as connection:
        chosen = _chosen(connection, names)
    paths = [folder / schema / f"{name}.{format}" for schema, name in chosen]
    for path in paths:
        if path.is_dir() or endangers(path, store.path):
            raise InputError(f"{path}: the store or a folder is there. Choose another --output")
    folder.mkdir(parents=True, exist_ok=True)
    exported = []
    with TemporaryDirectory(prefix=".export-", dir=folder) as unfinished:
        drafts = [Path(unfinished, f"{number}.{format}").absolute() for number in range(len(paths))]
        with store.read(outputs=drafts) as connection:
            for (schema, name), path, draft in zip(chosen, paths, drafts, strict=True):
                relation = connection.sql(f'FROM store."{schema}"."{name}"')
                day = next((column for column in _DAY_COLUMNS if column in relation.columns), None)
                for sign, limit in ((">=", first), ("<=", last)):
                    if day and limit:
                        relation = relation.filter(f"{day}::DATE {sign} DATE '{limit}'")
                [(rows,)] = relation.aggregate("count(*)").fetchall()
                write_relation(relation, format, draft)
                exported.append(Exported(path, rows, day is not None))
        for draft, path in zip(drafts, paths, strict=True):
            path.parent.mkdir(exist_ok=True)
            draft.replace(path)
    return exported


def _chosen(connection: DuckDBPyConnection, names: Sequence[str]) -> list[tuple[str, str]]:
    chosen = [pair for name in names for pair in tables_called(connection, name)]
    for pair in chosen:
        if not all(map(_FILE_NAME.fullmatch, pair)):
            raise InputError(f"{'.'.join(pair)!r} cannot name a file. Use `offerstack sql` for it")
    return list(dict.fromkeys(chosen))


def write_relation(relation: DuckDBPyRelation, format: str, path: Path) -> None:
    """Write all rows as `csv`, `json` or `parquet`."""
    if format == "csv":
        relation.project(", ".join(_as_in_csv(relation))).write_csv(str(path), header=True)
    elif format == "parquet":
        relation.write_parquet(str(path))
    else:
        # Relations cannot write JSON. This view shows in an answer that lists the catalogue.
        target = f"{literal(str(path))} (FORMAT json, ARRAY true)"
        relation.query("__answer", f"COPY __answer TO {target}")


def _as_in_csv(relation: DuckDBPyRelation) -> Iterator[str]:
    """SQL for each column that puts an apostrophe before text that a spreadsheet would change."""
    for position, (name, type) in enumerate(zip(relation.columns, relation.types, strict=True), 1):
        value = f"#{position}"
        if type.id in ("varchar", "enum"):
            value += "::VARCHAR"
            at_risk = f"regexp_matches({value}, {literal(NOT_PLAIN)})"
            if name.endswith("case_id"):
                # Numeric case ids get no apostrophe, so that scripts can join on them.
                at_risk += f" AND NOT regexp_full_match({value}, '[1-9][0-9]*')"
            value = f"if({at_risk}, chr(39) || {value}, {value})"
        heading = f"'{name}" if re.match(FORMULA, name) else name
        yield '{} AS "{}"'.format(value, heading.replace('"', '""'))
