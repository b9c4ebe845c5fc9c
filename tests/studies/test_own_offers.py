"""Recorded and given policies, prices from files and unusable intervals, all worked by hand.

The market is that of `helpers.studies`, with a need for 10 MW of each class of reserve. GRID sets
FIR at $7 and SIR at $3. HYDRO clears 4 and 6 MW, and the interruptible load at TOWN 2 and 1 MW.
"""

import polars as pl
import pytest

from helpers.backfills import change
from offerstack import Consumer, Generator, Options, run_study
from offerstack.common.errors import InputError
from offerstack.data_contracts import CASE_TABLES
from offerstack.report.writing import gather
from offerstack.store import rows
from offerstack.store.inputs import as_frame, list_intervals, load_cases
from offerstack.strategy.baselines import price_taker
from offerstack.studies.export import stacks_csv
from offerstack.studies.half_hours import half_hours
from offerstack.studies.policy.given import read_stacks
from offerstack.studies.policy.jobs import ScenarioCases
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.price_files import read_prices
from offerstack.studies.policy.scenarios import Scenarios
from offerstack.studies.policy.simulating import ScenarioSimulations, simulate_scenarios
from offerstack.studies.policy.summary import remarked
from offerstack.studies.running import check_study

RESERVE = """
    CREATE TEMP VIEW times AS
    SELECT case_id, interval_start, trading_date, trading_period FROM market.intervals;
    INSERT INTO market.offers BY NAME
    SELECT * REPLACE ('PUMPS' AS offer) FROM market.offers WHERE offer = 'GRID';
    INSERT INTO market.reserve_requirements BY NAME
    SELECT *, 'NI' AS island, unnest(['FIR', 'SIR']) AS reserve_class, 10 AS required_mw FROM times;
    INSERT INTO market.reserve_tranches BY NAME
    SELECT *, 1 AS tranche FROM times, (VALUES
        ('GRID', 'FIR', 'TWDR', 7, 99), ('GRID', 'SIR', 'TWDR', 3, 99),
        ('HYDRO', 'FIR', 'TWDR', 1, 4), ('HYDRO', 'SIR', 'TWDR', 1, 6),
        ('PUMPS', 'FIR', 'IL', 0, 2), ('PUMPS', 'SIR', 'IL', 0, 1)
    ) AS offered (offer, reserve_class, reserve_type, price, quantity_mw)
"""
DAM = """
given = [{ name = "mine", file = "mine.csv" }]
scenarios = { train = { trading_periods = [2] }, test = { trading_periods = [4] } }
solve = { policies = ["recorded"], solver = "highs" }
[generator]
reserve_class = ["FIR", "SIR"]
contracts = [{ node = "DAM", quantity_mw = 10, price = 30 }]
[[generator.plants]]
offer = "HYDRO"
capacity_mw = 45
marginal_cost = 5
max_reserve_mw = 4
reserve_type = "TWDR"
"""
HEADER = "node,product,reserve_class,price,quantity_mw\n"
MINE = HEADER + "DAM,energy,,10,30\nDAM,reserve,FIR,1,3\nDAM,Reserve,sir,1,2\n"


@pytest.fixture
def market(own_store):
    change(own_store, RESERVE)
    return own_store


def write(store, text, **files):
    for name, content in files.items():
        store.path.with_name(f"{name}.csv").write_text(content)
    path = store.path.with_name("study.toml")
    path.write_text(f'name = "own"\n{text}')
    return path


def profits(store, policy):
    query = "FROM results.policy_outcomes WHERE policy_id = ? ORDER BY trading_period"
    return pytest.approx(store.query(query, [policy])["profit_per_hour"].to_list(), abs=0.5)


def test_a_generator_is_compared_with_its_record_and_its_own_stacks(market):
    floor = "initial_mw = 40, ramp_down_mw_per_hour = 20"  # At least 30 MW.
    change(market, f"UPDATE market.offers SET {floor} WHERE offer = 'HYDRO' AND trading_period = 4")
    summary = run_study(write(market, DAM, mine=MINE), market.path)
    # The price is $10 and then $40, so the contract pays $200 and then -$100. The record's 50 MW
    # are beyond the plant's 45, and all cost $5.
    assert profits(market, "recorded") == [20 * 5 + 28 + 18 + 200, 50 * 35 + 28 + 18 - 100]
    assert profits(market, "mine") == [20 * 5 + 21 + 6 + 200, 30 * 35 + 21 + 6 - 100]
    assert "in 2 simulation(s) the recorded MW are outside the study's range" in str(summary)
    found = market.query("FROM results.simulations WHERE policy_id = 'mine' AND split = 'test'")
    assert set(found["reserve_class", "energy_mw", "reserve_mw", "reserve_price"].rows()) == {
        ("FIR", 30, 3, 7),
        ("SIR", 0, 2, 3),
    }
    charts = gather(market, "own")[0].panels[1].charts
    assert [(chart.title, *chart.traces[-1]["x"]) for chart in charts] == [
        ("Energy offer at DAM", 30),
        ("FIR offer at DAM", 3),
        ("SIR offer at DAM", 2),
    ]
    less = MINE.replace(",30", ",25").replace("FIR,1,3", "FIR,1,2")
    summary = run_study(write(market, DAM, mine=less), market.path)
    assert "solved 1 of 2 policies, with 0 new surface(s) and 2 new" in str(summary)
    assert profits(market, "mine") == [327 - 7, 977 - 7]
    assert "in 1 simulation(s) a plant runs beyond its stack" in str(summary)


def test_a_consumer_with_a_file_of_utility_skips_unusable_half_hours(market):
    change(
        market,
        "DELETE FROM market.nodes WHERE node = 'TOWN' AND trading_period = 1;"
        "UPDATE market.buses SET electrical_island = 0 WHERE trading_period = 3",
    )
    fifth = as_frame(list_intervals(market)[4:5])
    with market.write() as connection:
        rows.insert(connection, CASE_TABLES["rules"], fifth.with_columns(unmodelled=pl.lit("new")))
    study = """
        consumer.utility = { file = "value.csv" }
        consumer.sites = [{ node = "TOWN", max_load_mw = 15 }]
        scenarios = { train = { trading_periods = [1, 2, 3, 4, 5] }, sample_sizes = [5] }
        solve.policies = ["stochastic", "expected_value", "price_taker", "recorded", "clairvoyant"]
        solve.solver = "highs"
    """
    value = "trading_period,price\n1,0\n2,4\n3,0\n4,100\n"
    with pytest.raises(InputError, match=r"value.csv: there is no price for 2025-03-01 period 5"):
        run_study(write(market, study, value=value), market.path)
    summary = run_study(write(market, study, value=value + "5,0\n"), market.path)
    assert summary.is_complete
    # Alone, it pays $10. It really took 20 MW at $10 and 70 MW at $40. It offers no reserve.
    assert profits(market, "price_taker") == profits(market, "clairvoyant").expected == [0, 1350]
    assert profits(market, "stochastic-n2-r1") == [15 * -6, 15 * 90]
    assert profits(market, "recorded") == [20 * -6, 70 * 60]
    objectives = dict(market.query("SELECT kind, objective FROM results.policies").rows())
    assert objectives["expected_value"] == pytest.approx(15 * (52 - 10), abs=0.5)
    assert objectives["stochastic"] == pytest.approx(15 * (52 - 10), abs=0.5)
    part = gather(market, "own")[0]
    for text in (str(summary), " ".join(part.warnings)):
        assert "at 2025-03-01T00:00:00: there is no node 'TOWN'" in text
        assert "at 2025-03-01T01:00:00: the node 'TOWN' is dead" in text
        assert "at 2025-03-01T02:00:00: the recorded market did not clear" in text
        assert "what was recorded earned more than stochastic-n2-r1 (by $1,410/h)" in text
    assert "$1,410/h less than what was recorded" in part.answer[1]

    with pytest.raises(InputError, match="no training half hour is usable"):
        run_study(
            write(market, study.replace("1, 2, 3, 4, 5", "3").replace("[5]", "[1]")), market.path
        )
    assert profits(market, "price_taker") == [0, 1350]


@pytest.mark.parametrize(("classes", "revenue"), [('"SIR"', 1 * 3), ('["FIR", "SIR"]', 2 * 7 + 3)])
def test_a_consumer_s_record_has_only_the_classes_that_it_offers(market, classes, revenue):
    study = f"""
        consumer.utility = 10
        consumer.reserve_class = {classes}
        consumer.sites = [{{ node = "TOWN", max_load_mw = 20, max_reserve_mw = 2 }}]
        scenarios.train = {{ trading_periods = [2] }}
        solve = {{ policies = ["recorded"], solver = "highs" }}
    """
    run_study(write(market, study), market.path)
    assert profits(market, "recorded") == [revenue]


def test_an_added_load_has_no_record_to_be_out_of_range(market):
    site = SITE.format("firm_load_mw = 2, max_load_mw = 5, adds_load = true")
    rest = "scenarios.train = { trading_periods = [2] }\n"
    rest += 'solve.policies = ["recorded", "price_taker"]'
    assert "outside the study's range" not in str(
        run_study(write(market, site + rest), market.path)
    )
    with pytest.raises(InputError, match=r"'recorded': they .* These have some: price_taker"):
        stacks_csv(market, "own", "recorded")


def test_half_hour_ramps_free_a_rival(one_bus_store):
    """GRID starts at 20 MW. At 1 MW a minute it keeps 15 MW of the load of 20, or else none."""
    stored = half_hours(one_bus_store)[1:2]
    [case] = load_cases(one_bus_store, stored)
    plant = {"offer": "HYDRO", "node": "DAM", "capacity_mw": 50, "marginal_cost": 5}
    dam, hashes = Generator(plants=[plant]).participant(), set()
    for is_on, rate, mw, is_noted in (
        (False, 60, 5, True),
        (True, 60, 20, False),
        (False, 0, 0, False),
    ):
        is_grid = pl.col("offer") == "GRID"
        short = case.replace(
            intervals=case["intervals"].with_columns(duration_minutes=5),
            offers=case["offers"].with_columns(initial_mw=20 * is_grid, ramp_down_mw_per_hour=rate),
        )
        [draw] = Scenarios(train={}, half_hour_ramps=is_on).draws(stored)
        wanted = ScenarioSimulations(draw, {"p": price_taker(dam)}, {"p": ""}, {})
        cases = ScenarioCases({case.interval: short}, "full", "highs")
        [row] = simulate_scenarios(dam, [wanted], cases)
        assert row["energy_mw"] == pytest.approx(mw)
        assert ("half_hour_ramps" in "".join(remarked(pl.Series([row["message"]])))) == is_noted
        hashes.add(draw.market_hash)
    assert len(hashes) == 2


def test_a_changed_price_redoes_only_the_work_that_used_it(one_bus_store):
    draws = Scenarios(train={"trading_periods": [1, 2]}).draws(half_hours(one_bus_store))

    def hashes(*values):
        prices = [{"trading_period": k, "price": each} for k, each in enumerate(values, 1)]
        mill = Consumer(utility={"prices": prices}, sites=MILL.sites).participant()
        policy = Policy("stochastic", mill, "surface", Options(), tuple(draws))
        return [policy.hash, *map(policy.plan_hash, draws)]

    assert hashes(5, 6, 7) == hashes(5, 6, 8)
    assert list(map(str.__eq__, hashes(5, 6), hashes(5, 7))) == [False, True, False]


SITE = 'consumer.utility = 9\nconsumer.sites = [{{ node = "TOWN", {} }}]\n'
PLANT = 'generator.plants = [{{ offer = "HYDRO", marginal_cost = 9, {} }}]\n'
SALE = 'consumer.contracts = [{ node = "DAM", quantity_mw = 5, price = 1 }]\n'


@pytest.mark.parametrize(
    ("party", "notes"),
    [
        (SITE.format("max_load_mw = 5"), ["recorded load of 15 MW on average"]),
        (SITE.format("max_load_mw = 5, adds_load = true") + SALE, ["mw negative", "gives it 0 MW"]),
        (
            PLANT.format("capacity_mw = 60, max_reserve_mw = 5"),
            ["in 1 of 2 half hour(s), and as little as 50 MW", "Set reserve_percent"],
        ),
        (PLANT.format("capacity_mw = 60, ignore_availability = true"), []),
    ],
)
def test_settings_that_sit_oddly_with_the_record_are_noted(own_store, party, notes):
    change(own_store, "UPDATE market.offers SET capacity_mw = 70 WHERE trading_period = 1")
    rest = 'scenarios.train = { trading_periods = [1, 2] }\nsolve.policies = ["recorded"]'
    found = check_study(write(own_store, party + rest), own_store.path)[2].notes
    assert all(part in note for part, note in zip(notes, found, strict=True))


MILL = Consumer(utility=9, sites=[{"node": "N", "firm_load_mw": 5, "max_load_mw": 9}])
UNIT = Generator(plants=[{"offer": "G", "node": "N", "capacity_mw": 9, "marginal_cost": 1}])


@pytest.mark.parametrize(
    ("party", "lines", "message"),
    [
        (UNIT, "", "there are no tranches"),
        (UNIT, "N,energy,,1,1\n\nM,energy,,1,1", "line 4, column node: .* the nearest is 'N'"),
        (UNIT, "N,reserve,,1,1", "line 2, column product"),
        (UNIT, "N,energy,,,1", "line 2, column price: an empty cell"),
        (UNIT, "N,energy,,1.005,1", "line 2, column price: 1.005 is not in whole cents"),
        (UNIT, "N,energy,,9999,1", "line 2, column price: .*max_offer_price"),
        (UNIT, "N,energy,,1,-1", "line 2, column quantity_mw"),
        (UNIT, "N,energy,,1,5\nN,energy,,2,5", "is for 10 MW"),
        (UNIT, "".join(f"N,energy,,{k},1\n" for k in range(6)), "limits.offer_tranches is 5"),
        (MILL, "N,energy,,500,9", "Bid the first 5 MW at a price of 1000000"),
    ],
)
def test_a_bad_file_of_stacks_is_refused(tmp_path, party, lines, message):
    (tmp_path / "mine.csv").write_text(HEADER + lines)
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        read_stacks(tmp_path / "mine.csv", party.participant())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("price\n1", "needs the column trading_date"),
        ("trading_period,price\n1,2\n1,3", "line 3, column trading_period: .* repeats"),
        ("trading_period,price\n51,2", "line 2, column trading_period"),
        ("trading_date,price\n,2", "line 2, column trading_date: an empty cell"),
        ("trading_date,price\n2025-03-01,", "line 2, column price: an empty cell"),
    ],
)
def test_a_bad_file_of_prices_is_refused(tmp_path, text, message):
    (tmp_path / "value.csv").write_text(text)
    with pytest.raises(InputError, match=f"value.csv.*{message}"):
        read_prices(tmp_path / "value.csv")


def test_stacks_that_powershell_saved_read_back(tmp_path):
    (tmp_path / "mine.csv").write_text(HEADER + "N,energy,,2,5\n", "utf-16", newline="\r\n")
    [stack] = read_stacks(tmp_path / "mine.csv", UNIT.participant())
    assert (stack.signed_prices, stack.ends) == ((2,), (5,))
