"""The portfolio example, from its file to its tables, exports and report."""

import io

import polars as pl
import pytest

from helpers.backfills import store_of, write_generated
from helpers.studies import EXAMPLES
from offerstack import clear, list_intervals, load_cases, run_study
from offerstack.common.errors import InputError
from offerstack.sources.generated import FIRST_DAY
from offerstack.studies.drafts.drafting import draft
from offerstack.studies.drafts.request import Request
from offerstack.studies.export import stacks_csv
from offerstack.studies.policy.summary import _gaps

TRADER = (EXAMPLES / "portfolio.toml").read_text().partition("[scenarios]")[0]
STUDY = f"""{TRADER}
[scenarios]
train = {{ trading_periods = [8] }}
test = {{ trading_periods = [37] }}
[solve]
solver = "highs"
policies = ["stochastic", "recorded"]
"""
POLICY = "stochastic-n1-r1"
COSTS = {"GORGE_HYDRO": 60, "PLAINS_HYDRO": 60, "CITY_GAS": 85, "RANGES_WIND": 0, "CAPITAL_WIND": 0}


def run(store, text):
    path = store.path.with_name("study.toml")
    path.write_text(text)
    return run_study(path, store.path)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("portfolio")
    store = store_of(folder / "demo.duckdb", write_generated(folder / "market", [8, 37]))
    assert run(store, STUDY).is_complete
    return store


def profits(store, policy):
    outcomes = store.query("FROM results.policy_outcomes WHERE policy_id = ?", [policy])
    return outcomes.sort("trading_period")["profit_per_hour"].to_list()


def test_exported_stacks_earn_the_same_when_given_and_the_rest_is_reused(store):
    store.path.with_name("own.csv").write_text(stacks_csv(store, "portfolio", POLICY))
    summary = run(store, f'{STUDY}[[given]]\nname = "own"\nfile = "own.csv"\n')
    assert "solved 1 of 3 policies" in str(summary)
    assert "Southern river has 845 MW" in str(summary)
    assert profits(store, "own") == pytest.approx(profits(store, POLICY), abs=1e-6)
    conduct = store.query("FROM results.conduct")
    assert set(conduct["node"]) == {"GORGE", "PLAINS", "CITY"}


def test_what_was_recorded_is_the_recorded_markets_revenue_less_costs(store):
    case = load_cases(store, list_intervals(store))[0]
    found = clear(case, solver="highs")
    price = dict(found.node_prices.select("node", "price").rows())
    island = dict(case["buses"].join(case["node_buses"], "bus").select("node", "island").rows())
    reserve = {
        (row["island"], row["reserve_class"]): row["price"]
        for row in found.reserve_prices.to_dicts()
    }
    total = 500 * (110 - price["CITY"]) + 400 * (90 - price["PLAINS"])
    total += found.node_prices.filter(node="MILL")["load_mw"].item() * (300 - price["MILL"])
    for row in found.offer_dispatch.join(case["offers"], "offer").to_dicts():
        if row["offer"] in COSTS:
            total += row["energy_mw"] * (price[row["node"]] - COSTS[row["offer"]])
            total += sum(
                row[f"{c.lower()}_mw"] * reserve[island[row["node"]], c] for c in ("FIR", "SIR")
            )
    assert profits(store, "recorded")[0] == pytest.approx(total, abs=0.5)


def test_drafts_have_each_stations_offer_and_the_sites_bid(store):
    def drafted(layout):
        request = Request(layout, FIRST_DAY, FIRST_DAY, "1", "ABCD", ["900"], ["900"])
        rows = pl.read_csv(io.StringIO(draft(store, "portfolio", POLICY, request).csv))
        return dict(rows.group_by("PointOfConnection").agg(pl.sum("Megawatts").round(3)).rows())

    offers = drafted("offers")
    assert (offers["GORGE"], offers["PLAINS"]) == (720, 125)
    assert list(drafted("bids")) == ["MILL"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"GORGE_HYDRO"', '"GORGE_HYDR"', r"blocks\[1\].offers\[1\]: no offer .*GORGE_HYDRO"),
        ('"RANGES_WIND"', '"RANGE_WIND"', r"generator.as_recorded\[1\]: no offer"),
        ('"RANGES_WIND"', '"CITY_DIESEL"', r"as_recorded\[1\]: 'CITY_DIESEL' is at 'CITY'"),
        ('node = "MILL"', 'node = "GORGE"', "consumer.sites: two assets are at 'GORGE'"),
        (
            "cost = 60",
            "cost = [{ quantity_mw = 9, price = 1 }]",
            r"blocks\[1\].marginal_cost: .*845",
        ),
        ("cost = 60", "cost = 60\ncapacity_mw = [1]", r"blocks\[1\].capacity_mw: has 1 values"),
        ('solver = "highs"', 'method = "big-m"', "solve.method: the MIP 'big-m' cannot have"),
    ],
)
def test_a_bad_portfolio_names_its_key(store, old, new, message):
    assert old in STUDY
    with pytest.raises(InputError, match=message):
        run(store, STUDY.replace(old, new))


@pytest.mark.slow
def test_a_back_test_submits_each_stations_share_under_every_policy(tmp_path):
    store = store_of(tmp_path / "days.duckdb", write_generated(tmp_path / "market", [37], days=3))
    table = "test = { from = 2024-07-03 }\ntrain_days = 2\ngap_days = 0\nclairvoyant_share = 1.0"
    assert run(store, f"{TRADER}[backtest]\n{table}\n").is_complete
    outcomes = store.query("FROM results.backtest_outcomes").sort("profit_per_hour")
    assert outcomes.height == 5
    assert (
        outcomes.filter(kind="clairvoyant")["profit_per_hour"][0] == outcomes["profit_per_hour"][-1]
    )
    assert outcomes["message"].str.contains("forecast").sum() == 0
    for table, policy in (("submissions", "stochastic"), ("tranches", "expected_value")):
        rows = store.query(f"FROM results.backtest_{table} WHERE policy_id = ?", [policy])
        gorge, plains = (rows.filter(node=node).sort("tranche") for node in ("GORGE", "PLAINS"))
        assert gorge["price"].equals(plains["price"])
        assert list(gorge["quantity_mw"] * 125 / 720) == pytest.approx(
            plains["quantity_mw"], abs=0.003
        )


def test_the_summary_says_what_a_bound_does_not_cover():
    row = {"policy_id": POLICY, "kind": "stochastic", "gap": 0.07}
    assert not any("But" in line for line in _gaps([row | {"message": None}]))
    *_, last = _gaps([row | {"message": "the bound covers one marginal tranche"}])
    assert last == f"But for {POLICY}, the bound covers one marginal tranche."
