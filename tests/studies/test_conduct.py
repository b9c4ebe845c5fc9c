"""Mark-ups, effects on price and pivotal half hours, on markets worked by hand."""

import polars as pl
import pytest

from helpers.markets import grid, line, unit
from helpers.one_bus import one_bus, plant, site, steps
from helpers.reports import panels
from helpers.studies import market_store
from offerstack import Generator, run_study, simulate
from offerstack.market.clearing import Engine
from offerstack.strategy.conduct import Conduct

STUDY = """
name = "dam"
generator.plants = [{ offer = "HYDRO", capacity_mw = 50, marginal_cost = 10 }]
solve = { solver = "highs", policies = ["clairvoyant", "recorded"] }
[scenarios]
train = { trading_periods = [1, 2] }
test = { trading_periods = [3] }
weights = [{ trading_periods = [2], weight = 3 }]
"""


def measure(case, participant, *tranches):
    """The rows of an outcome. Each tranche is (node, price, MW)."""
    frame = pl.DataFrame(tranches, ["node", "price", "quantity_mw"], orient="row")
    stacks = frame.with_columns(product=pl.lit("energy"))
    outcome = simulate(case, participant, stacks, Engine("full", "highs"))
    return Conduct(case, participant, lambda: Engine("full", "highs")).rows(outcome)


def check(row, **expected):
    assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-3)


def test_a_plant_with_two_costs_that_withholds():
    """At cost it runs 100 MW and the rival sets $50. It sells 40, and the rival sets $120."""
    case = one_bus(150, [(50, 80), (120, 200)])
    ours = plant(steps((10, 40), (30, 60)), running_cost_per_hour=100)
    [row] = measure(case, ours, ("works", 20, 40), ("works", 200, 50))
    check(
        row,
        energy_mw=40,
        marginal_cost=10,
        offered_mw=100,
        offered_markup=(40 * 10 + 50 * 170 + 10 * (9000 - 30)) / 100,
        energy_at_cost_mw=100,
        energy_price_at_cost=50,
        market_price=120,
        market_price_at_cost=50,
        pivotal_mw=0,
    )


@pytest.mark.parametrize("has_scarcity_prices", [False, True])
def test_a_full_line_makes_a_plant_pivotal_though_rivals_have_plenty(has_scarcity_prices):
    """B needs 100 MW and can import 70. The price at A stays at $20."""
    case = unit(grid({"A": 300, "B": 100}, line("A", "B", 70)), "rival", "A", (20, 5000))
    case = unit(case, "ours", "B", (1, 60), capacity_mw=60)
    if has_scarcity_prices:
        case = case.extend(energy_scarcity=[{"block": 1, "load_share": 1.0, "price": 10_000}])
    ours = Generator(plants=[{"offer": "ours", "capacity_mw": 100, "marginal_cost": 40}])
    [row] = measure(case, ours.participant(nodes={"ours": "B"}), ("B", 440, 80))
    check(
        row,
        pivotal_mw=30,
        offered_mw=60,
        offered_markup=400,
        market_price_at_cost=(300 * 20 + 100 * 40) / 400,
        market_price=(300 * 20 + 100 * 440) / 400,
    )


def test_plants_are_pivotal_together_and_a_contract_has_no_figures():
    """Either plant could make up the 50 MW that the rival lacks."""
    plants = [
        {"offer": node + " unit", "node": node, "capacity_mw": 60, "marginal_cost": 10}
        for node in ("works", "mill")
    ]
    case = one_bus(150, [(50, 100)]).extend(
        nodes=[{"node": "mill"}], node_buses=[{"node": "mill", "bus": "town"}]
    )
    sale = {"node": "town", "quantity_mw": 5, "price": 60}
    ours = Generator(plants=plants, contracts=[sale]).participant()
    rows = measure(case, ours, ("works", 10, 60), ("mill", 10, 60))
    assert [row.get("pivotal_mw") for row in rows] == [50, 50, None]


def test_load_that_no_one_can_serve_does_not_count():
    [row] = measure(one_bus(300, [(50, 100)]), plant(10), ("works", 10, 100))
    assert row["pivotal_mw"] == 100


def test_the_cost_is_that_of_the_half_hour():
    costs = [{"trading_period": 1, "price": 70}, {"trading_period": 2, "price": 10}]
    [row] = measure(one_bus(50, [(60, 100)]), plant({"prices": costs}), ("works", 40, 100))
    check(row, marginal_cost=70, offered_markup=-30, energy_at_cost_mw=0, market_price_at_cost=60)


def test_a_consumer_has_no_figures():
    [row] = measure(one_bus(50, [(60, 200)]), site(100), ("works", 100, 20))
    assert "marginal_cost" not in row


def test_a_study_with_no_price_taker_reports_conduct(tmp_path):
    """The clairvoyant sells 45 MW at $40, 20 MW at $90 and 20 MW at the cap.

    At cost it would sell 45 MW at $10, 50 MW at $40 and 50 MW at $90. Rivals have 250 MW.
    """
    store = market_store(tmp_path, (45, 70, 270))
    (path := tmp_path / "dam.toml").write_text(STUDY)
    summary = str(run_study(path, store.path))
    train, recorded, test, _ = store.query("FROM results.conduct_summary").to_dicts()
    check(recorded, offered_markup=0, market_price_effect=0, cleared_markup=150 * 30 / 195)
    excess, revenue = 45 * 30 + 3 * 20 * 80, 45 * 40 + 3 * 20 * 90
    expected = {
        "cleared_markup": excess / (45 + 3 * 20),
        "lerner_index": excess / revenue,
        "withheld_mw": 3 * 30 / 4,
        "node_price_effect": (30 + 3 * 50) / 4,
        "market_price_effect": (45 * 30 + 3 * 70 * 50) / (45 + 3 * 70),
        "pivotal_half_hours": 0,
        "incomplete": 0,
    }
    assert {name: train[name] for name in expected} == pytest.approx(expected, rel=1e-3)
    check(test, cleared_markup=8990, market_price_effect=8910, pivotal_half_hours=1)
    pivotal = "SELECT DISTINCT trading_period, pivotal_mw FROM results.conduct WHERE is_pivotal"
    assert store.query(pivotal).rows() == [(3, 20)]

    panel = panels(store)["Trading conduct"]
    assert panel.table["Cleared markup ($/MWh)"][2] == pytest.approx(8990)
    assert "+8,910.00" in summary
    for text in (summary, " ".join(panel.notes)):
        assert "pivotal in 0 of 2 training and 1 of 1 test half hour(s)" in text
        assert "13.5A" in text
        assert "not legal advice" in text
