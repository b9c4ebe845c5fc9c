import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.small_market import write_folder
from offerstack.sources.case_folder import read_case_folder
from offerstack.store.hashing import content_hashes


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    return read_case_folder(write_folder(tmp_path_factory.mktemp("case"))).tables


def hashes(tables):
    return content_hashes(tables).sort("interval_start")["content_hash"].to_list()


def test_the_hash_never_changes(tables):
    """Stores hold these hashes: a change would make every interval look corrected."""
    assert hashes(tables)[0] == "3a515f35c66f404e5e11965ddfd588425514e9cc86b13a09acd3a5064c55c723"


@given(seed=st.integers(0, 1000))
def test_row_order_does_not_matter(tables, seed):
    shuffled = {
        name: frame.sample(fraction=1, shuffle=True, seed=seed) for name, frame in tables.items()
    }
    assert hashes(shuffled) == hashes(tables)


@pytest.mark.parametrize(
    ("table", "column", "value"),
    [
        ("demand", "demand_mw", 20.000000000000004),
        ("offers", "capacity_mw", 0.0),
        ("offers", "trader", ""),
        ("offers", "node", None),
        ("offers", "is_risk", True),
        ("intervals", "duration_minutes", 5.0),
    ],
)
def test_any_change_alters_only_its_interval(tables, table, column, value):
    cell = pl.when(trading_period=2).then(pl.lit(value)).otherwise(column).alias(column)
    changed = hashes({**tables, table: tables[table].with_columns(cell)})
    assert [a == b for a, b in zip(changed, hashes(tables), strict=True)] == [True, False, True]
