"""The finding of each example."""

import runpy

import numpy as np
import pytest

from helpers.studies import EXAMPLES


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    return lambda name, **options: runpy.run_path(str(EXAMPLES / f"{name}.py"), **options)


def test_reserve_changes_how_a_consumer_meets_rising_demand(example, solver):
    demands = np.array([65, 100, 113, 121, 122, 130])
    table = example("single_node")["sweep"](demands.tolist(), solver)
    without, both = table.filter(version="VS.1"), table.filter(version="VS.2")

    # VS.1 fills the $30 tranche, which ends at 140 MW, and no more.
    assert without["energy_mw"].to_list() == pytest.approx(140 - demands, abs=0.02)
    assert without["energy_price"].to_list() == pytest.approx([30] * 6, abs=0.02)
    assert without["profit_per_hour"].to_list() == pytest.approx(30 * (140 - demands), abs=2)

    # VS.2 stops at 25 or 45 of its 50 MW of reserve, where the price would fall.
    assert both["reserve_mw"].to_list() == pytest.approx([45, 40, 25, 19, 45, 45], abs=0.02)
    assert both["energy_mw"].to_list() == pytest.approx([75, 40, 27, 19, 45, 45], abs=0.02)
    assert both["energy_price"].to_list() == pytest.approx([30, 30, 30, 30, 65, 65], abs=0.02)
    assert (both["profit_per_hour"] > without["profit_per_hour"]).all()
    assert (both["reserve_price"] <= without["reserve_price"]).all()


@pytest.mark.slow
def test_stacks_for_many_scenarios_beat_the_baselines_on_four_nodes(example, solver):
    table = example("four_nodes")["compare"](test=8, solver=solver)
    for split in ("train_per_hour", "test_per_hour"):
        ranked = table.sort(split, descending=True)["policy"].to_list()
        assert ranked == ["clairvoyant", "stochastic", "expected_value", "price_taker"]


def test_a_small_line_reverses_where_a_generator_withholds(example, solver):
    script = example("two_nodes")
    apart, small, joined = (
        script["dispatch"](mw, solver) for mw in (0.0, 50.0, script["UNLIMITED_MW"])
    )
    for table, is_full in ((apart, (0, 0)), (small, (1, 0)), (joined, (0, 1))):
        assert (table.select("a_mw", "b_mw").to_numpy() > 99.9).tolist() == [list(is_full)] * 3
    assert (apart["b_price"] > apart["a_price"] + 1).all()
    assert (small["b_price"] > small["a_price"] + 1).all()
    assert joined["b_price"].to_list() == pytest.approx(joined["a_price"].to_list())


def test_an_example_runs_as_a_script(example, capsys):
    example("two_nodes", run_name="__main__")
    header, *lines = capsys.readouterr().out.splitlines()
    assert (header.split(",")[0], len(lines)) == ("line_mw", 9)
