import html
import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from helpers.backfills import backfill, change, store_of, write_generated
from offerstack import run_study
from offerstack.sql import literal

HOSTILE = "</script><!--<b id=x>&amp;</b><a href='#'>%{x}</a><img src=x onerror=oops()>"
STUDY = """
name = "smelter"
consumer.utility = 130
consumer.sites = [{ node = "SMELTER", firm_load_mw = 250, max_load_mw = 550, max_reserve_mw = 9 }]
scenarios = { train = { trading_periods = [8] }, test = { trading_periods = [37] } }
solve = { policies = ["stochastic", "price_taker"], solver = "highs", surface_tolerance = 10 }
"""
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
#: Records, where the dumped page shows it, every error and every blocked request.
WATCH = """<script>
document.documentElement.dataset.errors = "";
for (const kind of ["error", "unhandledrejection", "securitypolicyviolation"])
  addEventListener(kind, (event) => {
    document.documentElement.dataset.errors += event.message || event.reason || kind;
  }, true);
</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A report with every chart, made by the command where Prefect cannot be imported."""
    folder = tmp_path_factory.mktemp("page")
    store = store_of(folder / "store.duckdb", write_generated(folder / "market", [8, 20, 37]))
    backfill(store, epsilons=(0.0, 10.0))
    (folder / "study.toml").write_text(STUDY)
    run_study(folder / "study.toml", store.path)
    name = literal(HOSTILE)
    for table in ("market.nodes", "results.node_prices"):
        change(store, f"UPDATE {table} SET node = {name} WHERE node = 'CAPITAL'")
    change(store, f"UPDATE market.intervals SET schedule = {name}")
    command = "import sys; sys.modules['prefect'] = None; from offerstack.cli import main; main()"
    arguments = ["report", "--db", store.path, "--output", folder / "page.html"]
    subprocess.run([sys.executable, "-c", command, *arguments], check=True)
    return (folder / "page.html").read_text(encoding="utf-8")


def figures(page):
    return [*map(json.loads, re.findall(r'<script type="application/json">(.*?)</script>', page))]


def test_the_page_names_no_address_and_holds_plotly_once(page):
    assert set(re.findall(r"https?://(\w[\w.-]*)", page)) == {"www.w3.org"}
    assert page.count("* plotly.js v") == 1


def test_every_quantity_has_its_unit(page):
    titles = {
        f["layout"][axis]["title"]["text"] for f in figures(page) for axis in ("xaxis", "yaxis")
    }
    assert {title for title in titles if not title.endswith(")")} == {""}


def test_names_are_escaped(page):
    assert "<b id=x>" not in page
    assert (
        page.index("/MWh at &lt;/script&gt;") < page.index("Assumptions") < page.index("Appendix")
    )
    assert HOSTILE in [html.unescape(trace["name"]) for trace in figures(page)[0]["data"]]


def test_a_browser_draws_every_chart_and_keeps_names_as_text(page, tmp_path):
    names = ("chromium", "chromium-browser", "google-chrome", "chrome")
    if not (browser := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium on PATH, so the report was not opened")
    path = tmp_path / "page.html"
    path.write_text(page.replace("<title>", f"{WATCH}<title>", 1), encoding="utf-8")
    flags = [*FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    dumped = subprocess.run(
        [browser, *flags, "--dump-dom", path.as_uri()],
        capture_output=True,
        check=True,
        encoding="utf-8",
        timeout=300,
    ).stdout
    shown = re.sub(
        r"<script.*?</script>", "", re.sub(r'data-unformatted="[^"]*"', "", dumped), flags=re.S
    )
    assert 'data-errors=""' in shown
    charts = shown.split("<figure")[1:]
    assert len(charts) == len(figures(page)) >= 12
    assert all('data-drawn="yes"' in chart and 'class="trace ' in chart for chart in charts)
    text = html.escape(HOSTILE, quote=False)
    assert f">{text}</text>" in shown
    assert f">{text}</td>" in shown
    assert "<img" not in shown
