"""SQL from the contracts."""

from offerstack.data_contracts import STORE_TABLES
from offerstack.data_contracts.model import Column, Table
from offerstack.sql import literal


def create_table(table: Table) -> str:
    columns = ",\n".join(
        f'    "{column.name}" {column.type}{"" if column.nullable else " NOT NULL"}'
        for column in table.columns
    )
    return f"CREATE TABLE {table.qualified} (\n{columns}\n);"


def comment_on_column(relation: str, column: Column) -> str:
    values = f" One of: {', '.join(column.values)}." if column.values else ""
    unit = f" Unit: {column.unit}." if column.unit else ""
    return f'COMMENT ON COLUMN {relation}."{column.name}" IS {literal(column.doc + values + unit)};'


def comments(table: Table) -> str:
    doc = f"{table.doc} Key: {', '.join(table.key)}."
    on_columns = (comment_on_column(table.qualified, column) for column in table.columns)
    return "\n".join([f"COMMENT ON TABLE {table.qualified} IS {literal(doc)};", *on_columns])


def first_migration() -> str:
    header = "-- Generated from the contracts by `python -m offerstack.store`."
    schemas = "\n".join(
        f"CREATE SCHEMA {schema};" for schema in sorted({table.schema for table in STORE_TABLES})
    )
    return "\n\n".join([header, schemas, *map(create_table, STORE_TABLES)])
