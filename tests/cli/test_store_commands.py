import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pytest

from helpers.small_market import demand, write_folder
from helpers.stores import new_store
from offerstack.cli.sql import Format, sql
from offerstack.common.errors import InputError
from offerstack.data_contracts import CASE_TABLES
from offerstack.ingest import ingest
from offerstack.store import Store


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    home = tmp_path_factory.mktemp("cli")
    store = new_store(home / "market.duckdb")
    ingest(store, [write_folder(home / "case", demand=demand(10, 0.1 + 0.2, "inf"))])
    return store.path


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.slow
def test_exported_tables_are_a_case_folder_with_the_same_content(run, db, tmp_path, format):
    for name in CASE_TABLES:
        _, out, _ = run("sql", f"from market.{name}", "--format", format, "--db", db)
        (tmp_path / f"{name}.{format}").write_bytes(out)
    assert run("ingest", tmp_path, "--db", db) == (
        0,
        b"",
        "Inputs: 1 read. Intervals: 2 unchanged.\n",
    )


def test_sql_reads_a_file_and_shows_new_zealand_time(run, db, tmp_path, monkeypatch):
    monkeypatch.setenv("OFFERSTACK_DB", str(db))
    script = tmp_path / "first.sql"
    script.write_text(
        "SELECT 'Taupō';\nSELECT min(interval_start) t FROM market.demand; -- end", "utf-8-sig"
    )
    assert json.loads(run("sql", script, "--format", "json")[1]) == [
        {"t": "2025-03-01 00:00:00+13"}
    ]
    assert b"2025-03-01 00:00:00+13" in run("sql", script)[1]


def test_csv_and_json_are_never_cut_short(run, db):
    query = "from range(5000)" + " " * 5000
    assert run("sql", query, "--format", "csv", "--db", db)[1].count(b"\n") == 5001
    assert len(json.loads(run("sql", query, "--format", "json", "--db", db)[1])) == 5000
    assert json.loads(run("sql", "from range(0)", "--format", "json", "--db", db)[1]) == []


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ('from market.offers where offer = "A"', "single quotes"),
        ("selec 1", "syntax error"),
        ("from market.offer", 'Did you mean "offers"'),
        ("delete from market.offers", "read-only"),
        ("select 'x'::int", "Conversion"),
        ("absent.sql", "no such file"),
        (" ", "empty"),
    ],
)
def test_bad_sql_is_one_line_and_exit_2(run, db, query, message):
    code, out, err = run("sql", query, "--db", db)
    assert (code, out, err.count("\n")) == (2, b"", 1)
    assert message in err


@pytest.mark.parametrize(
    "command",
    [
        ["sql", "select 1"],
        ["status"],
        ["ingest", "absent"],
        ["ingest", "."],
        ["ingest"],
        ["sql", "x", "--format", "y"],
        ["status", "--bd"],
    ],
)
def test_a_command_that_cannot_start_makes_no_store(run, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("OFFERSTACK_DB", raising=False)
    code, _, err = run(*command)
    assert (code, err.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])


def test_a_foreign_file_is_one_line_and_exit_1_while_the_rest_go_on(run, tmp_path):
    (tmp_path / "page.gdx").write_text("<html>")
    write_folder(tmp_path / "z")
    code, _, err = run("ingest", tmp_path, "--db", tmp_path / "new.duckdb")
    assert code == 1
    assert err.splitlines() == [
        f"error: {tmp_path / 'page.gdx'}: not a GDX file, a case folder "
        "or a table with a known header",
        "Inputs: 1 read, 1 refused. Intervals: 3 new.",
    ]
    assert Store(tmp_path / "new.duckdb").query("SELECT outcome FROM meta.runs").item() == "partial"


def test_status_counts_what_is_stored_unsolved_and_set_aside(run, db):
    code, out, _ = run("status", "--db", db)
    assert code == 0
    for phrase in (b"2 from 2025-03-01", b"2 not yet solved", b"1 interval(s); see meta.quar"):
        assert phrase in out


@pytest.mark.parametrize("command", [["--help"], ["status"], ["sql", "from market.intervals"]])
def test_quick_commands_import_nothing_heavy(db, command, monkeypatch):
    monkeypatch.setenv("OFFERSTACK_DB", str(db))
    python = [sys.executable, "-X", "importtime", "-m", "offerstack"]
    done = subprocess.run([*python, *command], capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "duckdb" in imported
    assert not imported & {"prefect", "great_expectations", "pandas", "polars", "scipy"}


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_export_writes_a_case_folder_with_the_same_content(run, db, tmp_path, format):
    names = [f"market.{name}" for name in CASE_TABLES]
    code, out, _ = run("export", *names, "--format", format, "-o", tmp_path, "--db", db)
    assert (code, len(out.splitlines())) == (0, len(names))
    assert "2 unchanged" in run("ingest", tmp_path / "market", "--db", db)[2]


def test_export_keeps_to_new_zealand_days_and_protects_text(run, store, tmp_path):
    with store.write() as connection:
        connection.execute("""
            CREATE SCHEMA own;
            CREATE TABLE own.notes AS SELECT '=1' AS note;
            CREATE VIEW own.hours AS SELECT unnest([
                '2025-02-28 10:59Z', '2025-02-28 11:00Z', '2025-03-01 10:59Z', '2025-03-01 11:00Z'
            ])::TIMESTAMPTZ AS interval_start""")
    days = ["--from", "2025-03-01", "--to", "2025-03-01"]
    code, _, err = run(
        "export", "own", *days, "--format", "csv", "-o", tmp_path, "--db", store.path
    )
    assert code == 0
    assert (
        err == "note: notes has no dates, so all of it is written\nWrote 3 row(s) in 2 file(s).\n"
    )
    assert (tmp_path / "own" / "notes.csv").read_text() == "note\n'=1\n"
    assert (tmp_path / "own" / "hours.csv").read_text().splitlines()[1:] == [
        "2025-03-01 00:00:00+13",
        "2025-03-01 23:59:00+13",
    ]


def test_export_refuses_bad_names_before_it_writes(run, store, tmp_path):
    with store.write() as connection:
        connection.execute('CREATE TABLE "../up" (a INT); CREATE TABLE offers (a INT)')
    for arguments, message in [
        (["market.ofers"], "Did you mean market.offers?"),
        (["offers"], "could be main.offers or market.offers"),
        (["main"], "cannot name a file"),
        (["meta", "--from", "2025-03-02", "--to", "2025-03-01"], "is after"),
    ]:
        code, _, err = run("export", *arguments, "-o", tmp_path / "out", "--db", store.path)
        assert (code, message in err, (tmp_path / "out").exists()) == (2, True, False), err


def test_the_catalogue_in_csv_lists_nothing_of_the_commands_own(
    run: Callable[..., tuple[int, bytes, str]], db: Path
) -> None:
    code, out, _ = run("sql", "show tables", "--format", "csv", "--db", db)
    names = [line.split(b",")[0].decode() for line in out.splitlines()]
    assert (code, names[0], "market.offers" in names) == (0, "name", True)
    assert {name.split(".")[0] for name in names[1:]} == {"market", "meta", "results"}


def test_parquet_on_a_terminal_points_to_export_and_not_to_redirection(
    db: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    with pytest.raises(InputError, match=r"^[^>]*offerstack export[^>]*COPY[^>]*$"):
        sql("select 1", Format.PARQUET, db)
