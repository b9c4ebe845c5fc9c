import shutil
from pathlib import Path

import pytest

from helpers.backfills import change
from helpers.reports import drawn, panels, trace
from helpers.studies import DEMANDS, EXAMPLES, market_store, write_study
from offerstack import charts, run_study
from offerstack.errors import InputError
from offerstack.report.writing import gather
from offerstack.store import Store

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
    assert 60 < chart.y_axis["range"][1] < 200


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
    assert "There are no results on a test set." in found["Profit against sample size"].notes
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
    assert list(trace(test, "Stochastic")["y"]) == pytest.approx([mean("%-n2-%"), mean("%-n4-%")])
    assert trace(test, "Clairvoyant")["y"][0] == pytest.approx(mean("clairvoyant"))
    gains = found["Gain over the price taker policy"].charts[1].traces[0]
    assert gains["y"][-1] == pytest.approx(mean("%-n4-%") - mean("price_taker"))


def test_failures_are_counted(copy):
    change(
        copy,
        "DELETE FROM results.simulations WHERE policy_id = 'price_taker' AND trading_period = 6",
    )
    assert "1 simulation(s) failed or are missing" in gather(copy, "mill")[0].warnings[0]
    change(copy, "DELETE FROM results.simulations")
    assert not panels(copy)["Profit against sample size"].charts
    change(copy, "DELETE FROM results.policies")
    assert "no results" in gather(copy, "mill")[0].panels[0].notes[0]


def test_another_kind_of_study_is_shown_as_tables_with_units(copy):
    run_study(EXAMPLES / "interruptible.toml", copy.path)
    _, other, _, _ = gather(copy)
    assert other.title == "Study: interruptible"
    assert all(panel.title.startswith("results.") and panel.table.height for panel in other.panels)
    assert any("(MW)" in name for panel in other.panels for name in panel.table.columns)


def test_the_charts_are_figures_too(studied):
    [bid] = (each for each in charts.stacks(studied, "mill").data if each.name == "Bid")
    assert list(bid.x) == pytest.approx(trace(panels(studied)[STACKS].charts[0], "Bid")["x"])
    with pytest.raises(InputError, match="mill: it has no cumulative gain"):
        charts.cumulative_gain(studied, "mill")
    with pytest.raises(InputError, match="no study 'mil'"):
        charts.every_chart(studied, "mil")
