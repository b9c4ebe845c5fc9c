"""SQL kept in a store gets no files, and a user's SQL cannot change the store."""

import os
import shutil
from pathlib import Path

import duckdb
import pytest

from offerstack.common.errors import StoreError
from offerstack.store import Store
from offerstack.store.write_guard import refuse_changes

PLAN = "json_serialize_plan('FROM ''private.csv''')"
DEFINITIONS = f"""
    CREATE TABLE mine (a INT DEFAULT 1 CHECK (a > 0), b AS (a + 1));
    INSERT INTO mine VALUES (20);
    CREATE MACRO twice(x, factor := 2) AS factor * x;
    CREATE VIEW "my view" (n) AS WITH r AS (FROM range(1)) SELECT twice(b) FROM main.mine, r;
    CREATE VIEW by_function AS FROM read_csv('private.csv');
    CREATE VIEW by_name AS FROM 'private.csv';
    CREATE VIEW by_dots AS FROM private.csv;
    CREATE VIEW by_text AS FROM query('FROM ''priv' || 'ate.csv''');
    CREATE VIEW by_view AS SELECT (FROM by_name) AS c;
    CREATE MACRO by_macro() AS (SELECT content FROM read_text('private.csv'));
    CREATE MACRO by_table_macro() AS TABLE FROM glob('priv*');
    CREATE MACRO by_parameter(a := {PLAN}) AS a;
    CREATE TABLE by_column (a INT, b AS ({PLAN}));
    INSERT INTO by_column VALUES (1);
"""


def edit(path, sql):
    """Change a store as another DuckDB client would."""
    with duckdb.connect() as connection:
        connection.execute(f"ATTACH '{path}' AS store; USE store; {sql}")


@pytest.fixture(scope="module")
def home(empty_store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("only_data")
    (folder / "private.csv").write_text("hush\nhush hush\n")
    (folder / "open.csv").write_text("k\n7\n")
    shutil.copy(empty_store.path, folder / "tmp_s.duckdb")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        edit("tmp_s.duckdb", DEFINITIONS)
    return folder


@pytest.fixture
def sql(home, run, monkeypatch):
    monkeypatch.chdir(home)
    monkeypatch.setenv("HOME", str(home))
    return lambda query: run("sql", query, "--format", "csv", "--db", "tmp_s.duckdb")


@pytest.mark.parametrize(
    "source",
    [
        "by_function",
        "by_name",
        "by_dots",
        "by_text",
        "BY_VIEW",
        "(SELECT by_macro())",
        "by_table_macro()",
        "(SELECT by_parameter())",
        "by_column",
        "query_table('by_' || 'name')",
        "duckdb_columns()",
    ],
)
def test_a_stored_definition_does_not_share_the_files_of_a_query(sql, source):
    code, out, err = sql(f"FROM {source}, 'open.csv'")
    assert (code, out) == (2, b"")
    assert "might reach outside the store" in err


def test_the_library_and_export_give_a_stored_view_no_files(sql, run):
    with pytest.raises(StoreError, match="may not use files"):
        Store("tmp_s.duckdb").query("FROM by_function")
    code, _, err = run("export", "mine", "by_name", "--db", "tmp_s.duckdb", "-o", "none")
    assert (code, list(Path("none").iterdir())) == (2, [])
    assert "may not use files" in err


def test_harmless_definitions_work_with_files_and_survive_an_upgrade(sql):
    query = """SET TimeZone = 'UTC';
        COPY (SELECT n + k AS copy FROM "my view", 'open.csv') TO 'sum.csv' (HEADER);
        ATTACH 'other.duckdb' AS other; CREATE TABLE other.t AS FROM read_csv('su' || 'm.csv');
        FROM other.t"""
    assert sql(query) == (0, b"copy\n49\n", "")
    assert (
        Store.open("tmp_s.duckdb").query("""SELECT n + k FROM "my view", 'open.csv'""").item() == 49
    )


def test_all_our_own_definitions_can_be_used_with_files(store, run, tmp_path):
    assert run("sql", f"EXPORT DATABASE '{tmp_path / 'all'}'", "--db", store.path)[0] == 0


@pytest.mark.parametrize(
    "body",
    [
        "FROM read_text('private.csv')",
        "FROM enable_logging(storage = 'file', storage_path = 'private.csv')",
        "FROM enable_profiling(format = 'no_output', save_location = 'private.csv')",
    ],
)
def test_a_view_in_place_of_our_table_gets_no_files(store, run, tmp_path, monkeypatch, body):
    monkeypatch.chdir(tmp_path)
    Path("private.csv").touch()
    view = f"CREATE VIEW meta.migrations AS SELECT 1 AS version {body}"
    edit(store.path, f"DROP TABLE meta.migrations; {view}")
    Path("private.csv").write_text("hush")
    for command in (["status"], ["sql", "FROM 'private.csv'"]):
        code, _, err = run(*command, "--db", store.path)
        assert code == 2
        assert "may not use files" in err or "locked" in err
    with pytest.raises(StoreError, match=r"may not use files|locked"):
        Store.open(store.path)
    assert Path("private.csv").read_text() == "hush"


def test_a_macro_with_the_name_of_a_built_in_function_is_always_in_reach(store, tmp_path):
    private = tmp_path / "private.csv"
    private.write_text("a\n1\n")
    edit(store.path, f"CREATE MACRO list_value(x) AS (FROM '{private}')")
    with pytest.raises(StoreError, match=r"macro main\.list_value"):
        store.query(f"SELECT [a] FROM '{private}'")


def test_no_statement_changes_the_store(sql, home):
    Path("links").mkdir()
    os.link("tmp_s.duckdb", "links/schema.sql")
    Path("here").symlink_to(home)
    Path("log").symlink_to("tmp_s.duckdb.wal")
    before = Path("tmp_s.duckdb").read_bytes(), sorted(home.rglob("*"))
    spellings = [
        "'tmp_s.duckdb'",
        '"tmp_s.duckdb"',
        "tmp_s.duckdb",
        "'tmp_s.duckdb.wal'",
        "'s.duckdb'",
        "'log'",
        "'links/schema.sql'",
        "'here/links/../tmp_s.duckdb'",
        "'~/tmp_s.duckdb'",
        f"'file://{home}/tmp_s.duckdb'",
        "'tmp_s'\n'.duckdb'",
        "('tmp_s' || '.duckdb')",
        r"E'tmp\x5fs.duckdb'",
        "'.' (PARTITION_BY a, OVERWRITE)",
        "'links' (PER_THREAD_OUTPUT, FILENAME_PATTERN 'x')",
        "'new' (PER_THREAD_OUTPUT, FILE_EXTENSION '/../../tmp_s.duckdb')",
    ]
    for query in [
        *(f"COPY (SELECT 1 a, 2 b) TO {spelling}" for spelling in spellings),
        "USE memory; DETACH store; ATTACH 'tmp_s.duckdb' AS s; DELETE FROM s.mine",
        "ATTACH 'links/schema.sql' AS s; DELETE FROM s.mine",
        "ATTACH OR REPLACE 'duckdb:tmp_s.duckdb' AS store",
        "ATTACH 'tmp_s' || '.duckdb' AS s",
        "EXPLAIN ANALYZE COPY mine /* TO 'x' */ TO 'tmp_s.duckdb'",
        "PREPARE p AS COPY mine TO 'tmp_s.duckdb'; EXECUTE p",
        "WITH x AS (COPY mine TO 'tmp_s.duckdb') FROM x",
        "SELECT 'ō';\u00a0COPY\u00a0mine\u2003TO\u00a0'tmp_s.duckdb'",
        "EXPORT DATABASE 'links'",
        "EXPORT DATABASE store TO 'here'",
        "IMPORT DATABASE 'links'",
        "PRAGMA import_database('links')",
    ]:
        with pytest.raises(StoreError, match="read-only here"):
            refuse_changes(query, Path("tmp_s.duckdb"))
    for query, message in [
        ("COPY mine TO 'tmp_s.duckdb' (USE_TMP_FILE false)", "read-only here"),
        ("COPY by_name TO 'tmp_s.duckdb'", "read-only here"),
        ("USE memory; DETACH store", "read-only here"),
        ("SET log_query_path = 'tmp_s.duckdb'", "locked"),
        ("PRAGMA profiling_output = 'tmp_s.duckdb'", "locked"),
        ("RESET lock_configuration", "locked"),
    ]:
        code, _, err = sql(query)
        assert (code, message in err) == (2, True), (query, err)
    assert (Path("tmp_s.duckdb").read_bytes(), sorted(home.rglob("*"))) == before


def test_a_log_that_is_a_link_is_refused(store, tmp_path):
    Path(f"{store.path}.wal").symlink_to(tmp_path / "private.csv")
    with pytest.raises(StoreError, match="a link to another file"):
        Store.open(store.path)
