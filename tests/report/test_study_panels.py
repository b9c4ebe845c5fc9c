import shutil
from pathlib import Path

import pytest

from helpers.backfills import change
from helpers.reports import drawn, panels, trace
from helpers.studies import DEMANDS, EXAMPLES, market_store, write_study
from offerstack import charts, run_study
from offerstack.errors import InputError
from offerstack.report.studies import KINDS
from offerstack.report.writing import gather
from offerstack.store import Store
from offerstack.studies import file

STACKS = "Stacks over residual curves"


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studied")
    store = market_store(folder)
    firm = ("max_load_mw = 60", "max_load_mw = 60\nfirm_load_mw = 5")
    run_study(write_study(folder, firm), store.path)
    return store


@pytest.fixture
def copy(studied, tmp_path):
    return Store(Path(shutil.copy(studied.path, tmp_path)))


def test_residual_curves_are_the_supply_left_after_other_demand(studied):
    [chart] = panels(studied)[STACKS].charts
    curves = trace(chart, "Residual supply")
    corners = {
        (round(x), round(y)) for x, y in zip(*map(drawn, (curves["x"], curves["y"])), strict=True)
    }
    assert curves["x"].count(None) == 4
    for other in DEMANDS[:2]:
        assert {(50 - other, 10), (50 - other, 40)} <= corners
    assert {(100 - DEMANDS[3], 40), (100 - DEMANDS[3], 90)} <= corners


def test_firm_load_is_off_the_top(studied):
    [chart] = panels(studied)[STACKS].charts
    assert trace(chart, "Bid")["y"][0] == 1_000_000
    assert 40 < chart.y_axis["range"][1] < 200
    assert panels(studied)["The stacks"].table.row(0)[:3] == ("Energy bid at MILL", 1, "any")


def test_without_surfaces_the_simulated_points_remain(copy):
    change(copy, "DELETE FROM meta.surfaces")
    panel = panels(copy)[STACKS]
    assert [each["name"] for each in panel.charts[0].traces if each["mode"] == "lines"] == ["Bid"]
    assert len(trace(panel.charts[0], "Cleared in test")["x"]) == 2
    assert "No price surfaces" in panel.notes[1]


def test_a_generator_with_noise_and_an_overridden_solver_finds_its_surfaces(copy, tmp_path):
    path = tmp_path / "dam.toml"
    path.write_text(
        'name = "dam"\n'
        'generator.plants = [{ offer = "HYDRO", capacity_mw = 50, marginal_cost = 10 }]\n'
        "scenarios.train = { trading_periods = [2] }\n"
        'scenarios.noise = { nodes = ["TOWN"], high_mw = 20, draws = 3 }\n'
        'solve.policies = ["stochastic"]\n'
    )
    run_study(path, copy.path, solver="highs")
    found = panels(copy, study="dam")
    curves = trace(found[STACKS].charts[0], "Residual demand")
    assert curves["x"].count(None) == 3
    assert max(drawn(curves["y"])) == pytest.approx(40)
    part = gather(copy, "dam")[0]
    assert part.tags == ["In sample"]
    assert "market power" in part.answer[-1]
    assert "Intervals" not in found


def test_profits_are_means_of_the_simulations(studied):
    def mean(policies):
        return studied.query(
            "SELECT avg(profit_per_hour) FROM results.simulations "
            "WHERE split = 'test' AND policy_id LIKE ?",
            [policies],
        ).item()

    found = panels(studied)
    _, test = found["Profit against sample size"].charts
    assert list(trace(test, "Optimised")["y"]) == pytest.approx([mean("%-n2-%"), mean("%-n4-%")])
    assert trace(test, "Perfect foresight")["y"][0] == pytest.approx(mean("clairvoyant"))
    [gain] = trace(found["Gain over each baseline"].charts[0], "a price taker")["x"]
    assert gain == pytest.approx(mean("%-n4-%") - mean("price_taker"))
    part = gather(studied, "mill")[0]
    assert part.tags == ["Out of sample"]
    assert part.answer[0].startswith("No gain is established: the test has 1 day")
    assert not any(headline.tone for headline in part.headlines)
    assert "firm load 5 MW" in dict(part.facts)["Load at MILL"]


def test_failures_are_counted(copy):
    change(
        copy,
        "DELETE FROM results.simulations WHERE policy_id = 'price_taker' AND trading_period = 6",
    )
    assert "1 simulation(s) failed or are missing" in gather(copy, "mill")[0].warnings[0]
    change(copy, "DELETE FROM results.simulations")
    assert "no profit to show" in gather(copy, "mill")[0].answer[0]
    change(copy, """UPDATE meta.studies SET versions = '{"rules": "1"}'""")
    assert gather(copy, "mill")[0].tags == ["Stale"]
    change(copy, "DELETE FROM results.policies")
    assert "no results" in gather(copy, "mill")[0].answer[0]


def test_every_kind_of_study_has_an_answer(copy, tmp_path):
    assert set(KINDS) == {kind.KIND for kind in file.KINDS}
    run_study(EXAMPLES / "interruptible.toml", copy.path)
    cheapest = copy.query(
        "SELECT min(total_cost) FROM results.interruptible_schemes WHERE planned_for IS NULL"
    ).item()
    assert f"cost ${cheapest:,.0f} with both markets" in gather(copy, "interruptible")[0].answer[0]


def test_a_what_if_shows_only_what_changed(copy, tmp_path):
    path = tmp_path / "more.toml"
    path.write_text(
        'name = "more"\n'
        "what_if.intervals.trading_periods = [1, 2]\n"
        'what_if.variants = [{ name = "same", demand = [{ factor = 1 }] }, '
        '{ name = "cold", demand = [{ nodes = ["TOWN"], add_mw = 35 }] }]\n'
    )
    run_study(path, copy.path, solver="highs")
    # Demand of 10 and 20 MW becomes 45 and 55. The first 50 MW cost $10, and the next $40.
    assert gather(copy, "more")[0].answer[0] == (
        "With “cold”, the price rises by $15.00/MWh, to $25.00, and total cost rises by $425/h."
    )
    found = panels(copy, study="more")
    prices, generation, *_ = found["Largest mean changes: cold"].charts
    assert prices.traces[0]["x"] == pytest.approx([15] * 3)
    assert generation.traces[0]["x"] == pytest.approx([32.5, 2.5])
    assert found["Other variants"].notes == ["These change no price, dispatch or flow: same."]


def test_the_charts_are_figures_too(studied):
    [bid] = (each for each in charts.stacks(studied, "mill").data if each.name == "Bid")
    assert list(bid.x) == pytest.approx(trace(panels(studied)[STACKS].charts[0], "Bid")["x"])
    with pytest.raises(InputError, match="mill: it has no cumulative gain"):
        charts.cumulative_gain(studied, "mill")
    with pytest.raises(InputError, match="no study 'mil'"):
        charts.every_chart(studied, "mil")
