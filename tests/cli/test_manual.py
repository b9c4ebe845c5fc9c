"""The manual's commands, queries and code, run as they are written on the demo's store."""

import runpy
import shutil
import sys
import tomllib
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.main import get_command

from helpers.backfills import backfill, store_of
from helpers.commands import finish, start_in
from helpers.file_service import daily
from helpers.pages import DOCS, PAGES, ROOT, anchors, blocks, commands, follow, links, text_of
from helpers.small_market import write_folder
from offerstack import Store, list_intervals, run_study
from offerstack.cli import app
from offerstack.data_contracts.intervals import NEWEST_RULES
from offerstack.ingest import ingest
from offerstack.sql import scripts
from offerstack.store.catalogue import spelt_out

FIRST_STACK = text_of(DOCS / "tutorials" / "first-stack.md")
REAL_SPIKE, DEMO_SPIKE = text_of(DOCS / "tutorials" / "price-spike.md").split("\n## With no files")
FORECAST = "gdx/NRSL_202502261200_251332025022300936_20250226121228.gdx"
DISPATCH = "gdx/RTD_202502261155_251012025022255930_20250226115400.gdx"
#: The demo, with a back-test of only its last two days.
SHORT_DEMO = """
import importlib, pathlib
from offerstack.cli import main
demo = importlib.import_module("offerstack.cli.demo")
text = demo._BACKTEST.read_text().replace("2024-05-06", "2024-06-29")
demo._BACKTEST, demo._HISTORY_DAYS = pathlib.Path("short.toml").absolute(), 4
demo._BACKTEST.write_text(text.replace("train_days = 14", "train_days = 2"))
main()
"""


def each_block(language):
    return [pytest.param(code, id=page.stem) for page in PAGES for code in blocks(page, language)]


@pytest.fixture(scope="module")
def demo(tmp_path_factory, dead_url):
    """One run of `offerstack demo`, in a folder where the user already has a store."""
    folder = tmp_path_factory.mktemp("demo")
    theirs = store_of(folder / "offerstack.duckdb", write_folder(folder / "case")).path
    before = theirs.read_bytes()
    code, _, err = finish(start_in(folder, dead_url, "demo", python=("-c", SHORT_DEMO)))
    assert code == 0, err
    store = Store(folder / "offerstack-demo.duckdb")
    return SimpleNamespace(store=store, said=err, kept_theirs=theirs.read_bytes() == before)


@pytest.fixture(params=["quick", pytest.param("whole", marks=pytest.mark.slow)])
def reader(request, start, run, tmp_path, monkeypatch):
    """Runs a reader's commands in an empty folder.

    Prefect and its workers take seconds to start, and have tests of their own. So the quick reader
    keeps to this process, where the library does the flows' work, and copies the demo's store.
    """
    monkeypatch.chdir(tmp_path)
    if request.param == "whole":
        return lambda *arguments: finish(start(*arguments))

    def backfill_flow(db, paths, first, last, **_):
        assert not ingest(Store(db), paths).problems
        return backfill(Store(db), list_intervals(Store(db), first, last))

    flows = {"backfill": backfill_flow, "study": lambda db, path, *_: run_study(path, db)}
    for name, flow in flows.items():
        monkeypatch.setitem(
            sys.modules, f"offerstack.flows.{name}", SimpleNamespace(**{name: flow})
        )
        command = sys.modules[f"offerstack.cli.{name}"]
        monkeypatch.setattr(command, "prefect_started", lambda *_, **__: nullcontext())

    def quick(*arguments):
        if arguments == ("demo",):
            shutil.copy(request.getfixturevalue("demo").store.path, "offerstack.duckdb")
            return 0, "", ""
        code, out, err = run(*arguments)
        return code, out.decode(), err

    return quick


def test_the_demo_leaves_a_users_store_alone(demo):
    assert demo.kept_theirs
    assert 'sql "from results.overhang_summary" --db offerstack-demo.duckdb' in demo.said


def test_the_demo_runs_the_whole_pipeline(demo):
    assert "Over 2 day(s), stochastic earned" in demo.said
    assert demo.said.count("evaluation licence") <= 1
    assert demo.said.count("this data is generated") == 1
    summary = demo.store.query("FROM results.overhang_summary")
    assert summary["problems"].max() == 3 * 48 * 4
    assert summary["with_overhang"].max() > 0
    assert demo.store.query("FROM results.policies")["kind"].n_unique() == 5
    report = demo.store.path.with_name("offerstack-demo-report.html")
    assert demo.said.rstrip().endswith(report.name)
    assert "This data is generated" in text_of(report)
    assert "Cumulative gain" in text_of(report)


def test_from_the_demo_to_a_stack_of_your_own(reader):
    follow(FIRST_STACK, reader)
    assert text_of(Path("bids.csv")).count("CITY") == 3 * 6
    assert "mine" in text_of(Path("centre.html"))


def test_from_a_days_files_to_why_a_price_spiked(reader, reference):
    Path("gdx").mkdir()
    shutil.copy(reference / FORECAST, FORECAST)
    follow(REAL_SPIKE, reader)


def test_why_a_price_spiked_with_no_files(reader):
    Path("dearest.sql").write_text(blocks(DOCS / "tutorials" / "price-spike.md", "sql")[0])
    follow(DEMO_SPIKE, reader)


def test_the_readme_on_real_data(service, reference, reader):
    service.files[daily("20250226")] = (reference / DISPATCH).read_bytes()
    section = text_of(ROOT / "README.md").split("## Real data")[1].split("\n## ")[0]
    section = section.replace(
        "offerstack backfill", f"offerstack backfill --base-url {service.url}"
    )
    follow(section, reader)
    assert text_of(Path("offerstack-report.html")).lower().startswith("<!doctype html")


@pytest.mark.parametrize("code", each_block("python"))
def test_a_snippet_runs(demo, tmp_path, monkeypatch, capsys, code):
    monkeypatch.chdir(tmp_path)
    shutil.copy(demo.store.path, "offerstack.duckdb")
    exec(code, {})
    assert bool(capsys.readouterr().out) == ("print(" in code)


@pytest.mark.parametrize("name", scripts("examples"))
def test_an_example_query_finds_rows(demo, name):
    assert demo.store.query(scripts("examples")[name]).height


def test_every_query_runs(demo):
    with demo.store.read() as connection:
        for page in PAGES:
            typed = [words[1] for words in commands(page) if words[0] == "sql" and " " in words[1]]
            for query in (*typed, *blocks(page, "sql")):
                if "my_nodes.csv" not in query:
                    connection.sql(spelt_out(connection, query, with_meanings=False))


def test_every_command_has_the_options_that_it_is_given():
    offerstack = get_command(app)
    for words in (words for page in PAGES for words in commands(page)):
        command = offerstack
        for word in words:
            if word.startswith("--"):
                assert any(word in each.opts for each in command.params), words
            elif hasattr(command, "commands"):
                command = command.commands[word]


def test_the_generated_pages_are_up_to_date():
    for name, write in runpy.run_path(str(DOCS / "tools" / "references.py"))["PAGES"].items():
        assert text_of(DOCS / "reference" / name) == write(), "run python docs/tools/references.py"


def test_every_link_leads_somewhere():
    known = {page: anchors(page) for page in PAGES}
    for page in PAGES:
        for target, anchor in links(page):
            assert target.is_file(), (page, target)
            assert not anchor or anchor in known[target], (page, target, anchor)


def test_every_page_is_in_the_navigation():
    rows = [line for line in text_of(DOCS / "index.md").splitlines() if line.startswith("| [")]
    listed = [(DOCS / row.split("](")[1].split(")")[0]).resolve() for row in rows]
    assert sorted(listed) == sorted(set(PAGES) - {DOCS / "index.md"})


def test_the_readme_and_the_citation_are_current():
    assert NEWEST_RULES in text_of(ROOT / "README.md")
    version = tomllib.loads(text_of(ROOT / "pyproject.toml"))["project"]["version"]
    assert f"\nversion: {version}\n" in text_of(ROOT / "CITATION.cff")
