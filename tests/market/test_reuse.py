"""What one build of the market keeps for the next, against building from nothing."""

import numpy as np
import polars as pl
import pytest

from offerstack.case import split_cases
from offerstack.market.grid import KEPT_GRIDS, Grid
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.market.restating import with_load
from offerstack.sources.generated import generate_market

CASE = split_cases(generate_market(days=1))[0].replace(rules=[{"bus_deficit_price": 5e5}])


def built(case, physics="full", scale=1.0):
    inputs = Inputs(case, physics)
    return build_market(inputs, given_load(inputs) * scale)


def numbers(market):
    p = market.program
    parts = p.cost, p.lower, p.upper, p.row_lower, p.row_upper, p.matrix.toarray().ravel()
    return np.concatenate(parts).tolist()


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("branches", "forward_capacity_mw"),
        ("branches", "resistance_pu"),
        ("node_buses", "allocation_factor"),
        ("rules", "bus_deficit_price"),
    ],
)
def test_a_changed_network_is_built_again_even_in_the_same_frame(table, column, monkeypatch):
    case = CASE.replace(**{table: CASE[table].clone()})
    monkeypatch.setattr(Grid, "_recent", ())
    before = numbers(built(case))
    case[table].replace_column(case[table].get_column_index(column), case[table][column] / 2)
    after = numbers(built(case))
    assert numbers(built(CASE)) == before != after
    monkeypatch.setattr(Grid, "_recent", ())
    assert numbers(built(case)) == after


def test_equal_tables_share_a_grid_and_few_grids_are_kept():
    def scaled(factor):
        branches = CASE["branches"].with_columns(pl.col("resistance_pu") * factor)
        return Grid.of(CASE.replace(branches=branches))

    first = scaled(2)
    assert scaled(2) is first
    for factor in range(KEPT_GRIDS):
        scaled(3 + factor)
    assert scaled(2) is not first


@pytest.mark.parametrize("physics", ["full", "lossless"])
def test_another_load_gives_the_program_of_a_new_build(physics):
    island = {"shared_free_factor": 0.02, "shared_free_limit_mw": 999.0}
    case = CASE.replace(
        islands=[{"island": "NI", **island}, {"island": "SI", **island}],
        reserve_sharing=[{"reserve_class": "FIR", "forward_band_mw": 99, "reverse_band_mw": 99}],
        energy_scarcity=[{"block": 1, "price": 1e4, "load_share": 0.5}],
        risks=CASE["risks"].with_columns(adjustment_factor=0.9),
    )
    market = built(case, physics)
    before = numbers(market)
    factors = np.random.default_rng(0).uniform(0.5, 2, len(market.load))
    twice = with_load(with_load(market, market.load * 3), market.load * factors)
    assert numbers(twice) == pytest.approx(numbers(built(case, physics, factors)), abs=1e-10)
    assert numbers(market) == before
    assert with_load(market, market.load * 0) is None


def test_no_row_has_the_key_of_a_variable():
    program = built(CASE).program
    count = len(program.cost)
    assert program.positions_of(program.keys[:count]).tolist() == list(range(count))
