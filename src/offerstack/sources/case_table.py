"""Read one table of a case folder into its contract's types, or report the first bad cell."""

from dataclasses import replace
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.common.names import closest
from offerstack.data_contracts.model import Table
from offerstack.sources.cell_types import EXPECTED, typed
from offerstack.sources.table_file import TableFile, bare, read_file


def read_table(path: Path, table: Table) -> TableFile:
    """The columns that the file gives, typed. An empty cell is null."""
    columns = {bare(column.name): column for column in table.columns}
    file = read_file(path, lambda name: bare(name) in columns)
    types: dict[str, str] = {}
    for name in file.frame.columns:
        if not (column := columns.get(bare(name))):
            raise InputError(
                f"{path}: unknown column {name!r}; "
                f"the nearest valid name is {closest(name.lower(), table.names)}"
            )
        if column.name in types:
            raise InputError(f"{path}: column {column.name!r} appears twice")
        types[column.name] = column.type
    needed = [column.name for column in table.own_columns if not column.optional]
    if missing := [name for name in needed if name not in types]:
        raise InputError(f"{path}: missing column {', '.join(missing)}")
    file = replace(file, frame=file.frame.rename(dict(zip(file.frame.columns, types, strict=True))))
    # R, which numbers its rows, writes an empty cell as NA.
    cells = typed(file, types, ("NA",) if file.had_row_numbers else ())
    for name, unread in cells.unread.items():
        if unread.any():
            file.refuse(unread, name, f"is not {EXPECTED[types[name]]}")
    return replace(file, frame=cells.frame)
