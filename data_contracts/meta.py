"""Provenance: which files and runs made the data, and what was set aside."""

from dataclasses import replace

from offerstack.data_contracts.intervals import INTERVALS
from offerstack.data_contracts.model import (
    FILE_ID,
    INTERVAL,
    INTERVAL_KEY,
    Column,
    Table,
    flag,
    integer,
    per_interval,
    text,
)

_RUN = integer("run_id", "The run, in meta.runs. Null for a call outside a run.", nullable=True)
_HASH = text("content_hash", "SHA-256 of the interval's rows in all market tables.")
_TABLE = text("table_name", "The market table.")
_COLUMN = text("column_name", "The column or columns that the rule is about.")
_RULE = text("rule", "What must hold.")
_BAD_ROWS = Column("bad_rows", "BIGINT", "How many rows break the rule.", "rows")
# These are nullable, because a rejected row may have no case ID or start time.
_ANY_INTERVAL = tuple(replace(column, nullable=True) for column in INTERVAL)
#: Copied from market.intervals for the views in `results`, which must not name that schema: it is
#: ambiguous to other clients of a store called market.duckdb.
TIMING = tuple(
    replace(column, nullable=True, default=None)
    for column in INTERVALS.columns
    if column.name in ("duration_minutes", "schedule", "published_seconds")
)

MIGRATIONS = Table(
    "meta",
    "migrations",
    "Migrations applied to this store. The highest version is the store's format.",
    ("version",),
    (
        integer("version", "Number of the migration."),
        text("name", "Its file."),
        Column("applied_at", "TIMESTAMPTZ", "When it was applied."),
    ),
)

DEFINITIONS = Table(
    "meta",
    "definitions",
    "One row, which tells whether the views and comments are up to date.",
    ("sha256",),
    (text("sha256", "SHA-256 of the views and comments when they were last applied."),),
)

RUNS = Table(
    "meta",
    "runs",
    "Commands that wrote to the store.",
    ("run_id",),
    (
        integer("run_id", "Number of the run."),
        text("command", "What was run."),
        text("settings", "Its settings, as JSON."),
        text("versions", "Versions of offerstack, its rules, Python and main libraries, as JSON."),
        Column("started_at", "TIMESTAMPTZ", "When it started."),
        Column("finished_at", "TIMESTAMPTZ", "Null if it is running or was killed.", nullable=True),
        text(
            "outcome",
            "done; partial if input was set aside or a solve failed; failed; or unfinished.",
            "done",
            "partial",
            "failed",
            "unfinished",
        ),
        text("message", "Its summary or its error.", nullable=True),
    ),
)

FILES = Table(
    "meta",
    "files",
    "Input files and case folders: one row for each distinct content.",
    ("file_id",),
    (
        integer("file_id", "Number of the input."),
        text("path", "Where this content was first seen."),
        text("name", "What a corrected version shares with it: a file's name, a folder's path."),
        text("sha256", "SHA-256 of the file, or of a folder's table names and their hashes."),
        Column("size_bytes", "BIGINT", "Size of the file, or of a folder's tables.", "bytes"),
        text("format", "Its layout. Null if it could not be read.", nullable=True),
        text(
            "outcome",
            "ingested; partial if intervals were set aside; refused if it could not be read.",
            "ingested",
            "partial",
            "refused",
        ),
        text("message", "Why it was refused.", nullable=True),
        text("read_by", "The version of offerstack that read it."),
        Column("read_at", "TIMESTAMPTZ", "When it was read."),
        _RUN,
        integer(
            "rules_version",
            "Version of offerstack's market rules that it was read by. Null: the first.",
            nullable=True,
        ),
        Column(
            "saved_at",
            "TIMESTAMPTZ",
            "When a file was modified; the earliest among copies. Null for a folder or built case.",
            nullable=True,
        ),
    ),
)

FILE_INTERVALS = Table(
    "meta",
    "file_intervals",
    "The intervals that each input holds, whether or not the store now has that version.",
    ("file_id", *INTERVAL_KEY),
    (
        FILE_ID,
        *_ANY_INTERVAL,
        replace(_HASH, nullable=True),
        flag("is_valid", "It passed validation."),
        *TIMING,
    ),
)

INTERVAL_SOURCES = per_interval(
    "meta",
    "interval_sources",
    "Where each interval in the market tables came from.",
    (),
    FILE_ID,
    _HASH,
    *TIMING,
)

INTERVAL_RUNS = per_interval(
    "meta",
    "interval_runs",
    "The runs that stored results for the present content of each interval.",
    (integer("run_id", "The run, in meta.runs."),),
)

VALIDATIONS = Table(
    "meta",
    "validations",
    "How each input fared in each suite of expectations and each cross-table check.",
    ("file_id", "kind", "name"),
    (
        FILE_ID,
        text(
            "kind",
            "A table's suite, a cross-table check, or a warning, which sets nothing aside.",
            "suite",
            "check",
            "warning",
        ),
        text("name", "The table or the check."),
        flag("passed", "No row broke a rule."),
        _BAD_ROWS,
        text("example", "One of those rows, with its rule.", nullable=True),
    ),
)

QUARANTINE = Table(
    "meta",
    "quarantine",
    "Why intervals were set aside: one row for each rule that an interval of an input breaks.",
    ("file_id", *INTERVAL_KEY, "table_name", "column_name", "rule"),
    (
        FILE_ID,
        text("path", "Path of the input."),
        *_ANY_INTERVAL,
        _TABLE,
        _COLUMN,
        _RULE,
        _BAD_ROWS,
        text("sample_values", "Up to five of the bad values, each with the row that holds it."),
    ),
)

UNMODELLED = Table(
    "meta",
    "unmodelled",
    "Symbols of an input that hold data which offerstack does not model.",
    ("file_id", "symbol"),
    (FILE_ID, text("symbol", "Name of the symbol or parameter.")),
)

TABLES = (
    MIGRATIONS,
    DEFINITIONS,
    RUNS,
    FILES,
    FILE_INTERVALS,
    INTERVAL_SOURCES,
    INTERVAL_RUNS,
    VALIDATIONS,
    QUARANTINE,
    UNMODELLED,
)
