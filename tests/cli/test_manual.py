"""The manual's commands, queries and code, run as they are written."""

import re
import shlex
from pathlib import Path

import pytest

from helpers.backfills import backfill, store_of, write_generated
from helpers.commands import finish
from helpers.file_service import daily
from helpers.participants import random_scenarios
from helpers.small_market import write_folder
from offerstack import Consumer, run_study
from offerstack.data_contracts.intervals import NEWEST_RULES
from offerstack.sql import scripts
from offerstack.store.dictionary import dictionary

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SNIPPETS = [
    pytest.param(code, id=page.stem)
    for page in PAGES
    for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
]
REAL_CASE = "gdx/RTD_202502261155_251012025022255930_20250226115400.gdx"
STUDY = """
name = "small"
consumer = { utility = 130, sites = [{ node = "SMELTER", max_load_mw = 550 }] }
scenarios = { train = { trading_periods = [35, 36] }, test = { trading_periods = [37] } }
"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    store = store_of(folder / "offerstack.duckdb", write_generated(folder / "case", range(35, 39)))
    backfill(store)
    (folder / "small.toml").write_text(STUDY)
    assert run_study(folder / "small.toml", store.path).is_complete
    return store


def test_the_dictionary_is_up_to_date():
    written = (ROOT / "docs" / "reference" / "dictionary.md").read_text("utf-8")
    assert written == dictionary() + "\n", "run make docs"


def test_the_readme_states_the_newest_rules():
    assert NEWEST_RULES in (ROOT / "README.md").read_text("utf-8")


@pytest.mark.parametrize("name", scripts("examples"))
def test_an_example_query_finds_rows(store, name):
    assert store.query(scripts("examples")[name]).height


@pytest.mark.parametrize("code", SNIPPETS)
def test_a_snippet_runs(store, monkeypatch, request, capsys, code):
    monkeypatch.chdir(store.path.parent)
    if "my_case" in code:
        write_folder(Path("my_case"))
    if ".gdx" in code:
        real = request.getfixturevalue("reference") / REAL_CASE
        Path("Pricing_20250226.gdx").write_bytes(real.read_bytes())
    consumer = Consumer(utility=200, sites=[{"node": "A", "max_load_mw": 50}])
    names = {"cases": [scenario.case for scenario in random_scenarios(0, 2)], "consumer": consumer}
    exec(code, names)
    assert bool(capsys.readouterr().out) == ("print(" in code)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_readme_commands_on_real_data(start, service, reference, tmp_path):
    """`make demo` and `make test` run `offerstack demo`, which has its own test, and this suite."""
    section = (ROOT / "README.md").read_text("utf-8").split("## Real data")[1].split("\n## ")[0]
    commands = [
        shlex.split(line)[1:] for line in re.findall(r"^    (offerstack .*)", section, re.M)
    ]
    service.files[daily("20250226")] = (reference / REAL_CASE).read_bytes()
    ends = [finish(start(*command, OFFERSTACK_BASE_URL=service.url)) for command in commands]
    assert [code for code, _, _ in ends] == [0, 0, 0], ends
    assert "overhang_percent" in ends[1][1]
    assert (tmp_path / ends[2][1].strip()).read_text("utf-8").lower().startswith("<!doctype html")
