"""What-if and frequency-keeping study files: the examples' findings, reruns and errors."""

import re

import pytest

from helpers.backfills import store_of, write_generated
from helpers.studies import EXAMPLES, market_store, write_market
from offerstack import run_study
from offerstack.common.errors import InputError
from offerstack.ingest import ingest

VARIANT = '[[what_if.variants]]\nname = "it"\n'
NEW_UNIT = f"""{VARIANT}[[what_if.variants.new_units]]
name = "new"
node = "CITY"
tranches = [{{ quantity_mw = 1, price = 5 }}]
"""
PROVIDER = """[[frequency_keeping.providers]]
name = "dam"
offers = ["HYDRO"]
control_min_mw = 0
control_max_mw = 100
bands = [{ quantity_mw = 50, price = 1 }]
"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Each example has one of its half hours here."""
    folder = tmp_path_factory.mktemp("demo")
    return store_of(folder / "demo.duckdb", write_generated(folder / "market", [8, 37]))


def run(store, text):
    path = store.path.with_name("study.toml")
    path.write_text(f'name = "test"\n{text}')
    return run_study(path, store.path)


@pytest.mark.slow
def test_the_what_if_example(demo):
    summary = run_study(EXAMPLES / "what-if.toml", demo.path)
    assert summary.is_complete
    assert "generated" in str(summary)
    found = {row["variant"]: row for row in demo.query("FROM results.whatif_outcomes").to_dicts()}
    for name in ("cold north", "gas withdrawn", "dear water", "line derated"):
        assert found[name]["system_cost_change"] > 1000
    assert found["new wind farm"]["system_cost_change"] < -1000
    assert "one pole, branches[1], in 1 of 1 half hour(s): the NI HVDC risk offset" in str(summary)
    assert demo.query("FROM results.whatif_notes WHERE kind = 'adjusted'").height == 2
    paid = demo.query("FROM results.whatif_traders WHERE trader = 'COAST_WIND'")
    assert f"COAST_WIND {paid['revenue_per_hour'].item():+,.0f}" in summary.report
    curves = [found[f"losses: {name}"] for name in ("moved breaks", "12 segments", "quadratic")]
    errors = [row["loss_mw"] - row["quadratic_loss_mw"] for row in curves]
    assert errors[0] > errors[1] > 0.019 > errors[2] >= 0
    assert found["negative, circulating"]["circulating_mw"] > 1000
    assert found["negative, one way"]["circulating_mw"] == 0
    paid = "constrained_on_per_hour"
    assert found["two islands, derated"][paid] > 10_000 > found["line derated"][paid]


def test_the_frequency_keeping_example(demo):
    assert run_study(EXAMPLES / "frequency-keeping.toml", demo.path).is_complete
    rogue = demo.query("FROM results.frequency_outcomes WHERE scenario = 'rogue'")
    paid = dict(rogue.select("scheme", "constrained_on_per_hour").iter_rows())
    assert paid["single"] > paid["multiple"] > 200_000
    assert paid["co_optimised"] == 0


def test_stored_differences_follow_the_file_and_the_inputs(tmp_path):
    store = market_store(tmp_path, demands=(10, 20))
    query = "SELECT system_cost_change FROM results.whatif_outcomes WHERE variant = 'it' ORDER BY 1"
    for factor, expected in ((2, [100, 200]), (2, [100, 200]), (1.5, [50, 100])):
        assert run(store, f"{VARIANT}demand = [{{ factor = {factor} }}]").is_complete
        assert store.query(query).to_series().to_list() == pytest.approx(expected)
    assert not ingest(store, [write_market(tmp_path / "market", (10, 30))]).problems
    run(store, f"{VARIANT}demand = [{{ factor = 1.5 }}]")
    assert store.query(query).to_series().to_list() == pytest.approx([50, 150])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[what_if]", "what_if.variants: missing"),
        (VARIANT * 2, "what_if.variants: the name 'it' is given twice"),
        (VARIANT.replace('"it"', '"base"'), "'base' is kept for the base case"),
        (VARIANT + 'demand = [{ factor = 2, nodes = ["CTY"] }]', "demand[1].nodes: 'CTY' is not"),
        (VARIANT + 'branches = [{ names = ["RIVER"], capacity_mw = 1 }]', "among the branches"),
        (VARIANT + "offers = [{ withdraw = true }]", "offers[1].names: missing"),
        (VARIANT + 'offers = [{ names = ["X"], withdraw = false }]', "offers[1].price: missing"),
        (VARIANT + "offers = [{ price = 1, price_factor = 2 }]", "price_factor: cannot go with"),
        (VARIANT + "losses = { break_points = [0.5, 0.2] }", "losses.break_points: each must"),
        (VARIANT + "demand = [{ factor = 2, add_mw = 1 }]", "add_mw: cannot go with factor"),
        (VARIANT + 'constraints = [{ names = ["X"], limit_mw = 1 }]', "among the constraints"),
        (VARIANT + "units = [{ size_factor = 2 }]", "units[1].names: missing"),
        (VARIANT + 'risks = [{ risk = "hvdc", min_risk_mw = 1 }]', "a hvdc risk has none"),
        (VARIANT + 'offers = [{ reserve_class = "FIR", price = 1 }]', "needs product"),
        (NEW_UNIT.replace('"CITY"', '"CTY"'), "new_units[1].node: 'CTY' is not"),
        (NEW_UNIT.replace('"new"', '"CITY_GAS"'), "new_units[1].name: 'CITY_GAS' is a recorded"),
        (NEW_UNIT + "bid_tranches = [{ quantity_mw = 1, price = 9 }]", "buy its own output"),
        ("[frequency_keeping]", "frequency_keeping.providers: missing"),
        (PROVIDER, "providers[1].offers: 'HYDRO' is not among the offers"),
        (PROVIDER * 2, "frequency_keeping.providers.name: 'dam' appears 2 times"),
        (PROVIDER.replace("100", "90"), "control_max_mw: must be at least 100"),
        (
            PROVIDER.replace("HYDRO", 'CITY_GAS", "FIORD_HYDRO'),
            "providers: 'dam' has units in both",
        ),
    ],
)
def test_an_error_names_the_file_and_the_key(demo, text, message):
    with pytest.raises(InputError, match=rf"study\.toml: .*{re.escape(message)}"):
        run(demo, text)
