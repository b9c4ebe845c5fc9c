"""What commands print for people: tables that fit, and notes that are said once."""

import sys
from importlib.metadata import version
from pathlib import Path

import duckdb
import pytest

from offerstack.cli.tables import readable
from offerstack.ingest import FileSummary, ingest
from offerstack.ingest.telling import telling


def test_the_version(run):
    assert run("--version") == (0, f"offerstack {version('offerstack')}\n".encode(), "")


@pytest.mark.parametrize("width", [40, 79, 100])
@pytest.mark.parametrize("rows", [1, 5, 30])
def test_a_wide_table_fits_and_loses_no_figure(rows, width):
    figures = ", ".join(f"{n} + i / 100 + 0.00123456 AS figure_number_{n}" for n in range(1, 25))
    query = (
        f"SELECT 'n' || i AS node, {figures}, repeat('word ', 60) AS note FROM range({rows}) t(i)"
    )
    text = readable(duckdb.sql(query), width)
    assert max(map(len, text.splitlines())) <= width
    assert {f"{n}.{i:02}" for n in range(1, 25) for i in range(rows)} <= set(text.split())
    assert "rounded" in text


def test_small_and_short_figures_keep_their_digits_and_a_cut_is_said():
    query = (
        "SELECT 299.995::DOUBLE, 0.00049459::DOUBLE, 1e-9::DOUBLE, 2025, chr(27) FROM range(2000)"
    )
    lines = readable(duckdb.sql(query), 200).splitlines()
    assert lines[2].split() == ["299.995", "0.000495", "1e-09", "2025", r"\x1b"]
    assert lines[-1].startswith("The first 1,000 rows, rounded")


def test_a_pipe_is_exact_unless_its_table_is_too_wide_to_read(run, store, monkeypatch):
    query = ("sql", "SELECT 100 / 3 AS third", "--db", store.path)
    assert b"33.333333333333336" in run(*query)[1]
    assert b"33.33\n" in run(*query, "--width", 100)[1]
    wide = ", ".join(f"100 / 3 AS figure_{n}" for n in range(12))
    piped = run("sql", f"SELECT {wide}", *query[2:])[1].decode()
    assert (piped.count("33.33\n"), max(map(len, piped.splitlines())) <= 100) == (12, True)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert b"33.33\n" in run(*query)[1]
    assert b"33.333333333333336" in run(*query, "--format", "csv")[1]


def test_describe_takes_a_bare_name(run, store):
    def describe(name, *options):
        return run("sql", f"describe {name}", *options, "--db", store.path)

    assert describe("node_prices;") == describe("results.node_prices")
    assert b"$/MWh" in describe("node_prices", "--width", 100)[1]
    assert "Did you mean results.node_prices?" in describe("node_price")[2]


def test_a_year_of_like_notes_and_errors_takes_a_few_lines(capsys):
    with telling() as tell:
        for day in range(1, 366):
            path = Path(f"day{day}.csv")
            problem = f"{path}: a.b is bad; {day} set aside, first {day}: x={day}"
            notes = (f"{path}: {day} row(s) are left out",) + (f"{path}: is a draft",) * (day == 9)
            tell(FileSummary(path, problems=(problem,), notes=notes))
    *errors, common, rare = capsys.readouterr().err.splitlines()
    assert [line.split(": ")[1] for line in errors] == [f"day{day}.csv" for day in (1, 2, 3, 4)]
    assert "361 more" in errors[-1]
    assert common.endswith("left out. Likewise for 364 more input(s), up to day365.csv")
    assert rare == "note: day9.csv: is a draft"


@pytest.mark.slow
def test_a_real_file_gets_no_note_on_rows_that_vspd_ignores_too(store, reference):
    [path] = reference.glob("gdx/RTD_202502261155*")
    assert ingest(store, [path]).notes == []
    assert store.query("FROM meta.validations WHERE kind = 'warning' AND NOT passed").height
