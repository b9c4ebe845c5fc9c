import pytest

from helpers.authority import SETTINGS, SUPPLY_POINTS, offers, prices, settings, volumes
from helpers.backfills import backfill, counts
from helpers.small_market import write_folder
from offerstack.ingest import ingest
from offerstack.store.inputs import list_intervals

FILES = {"o": offers(), "v": volumes(), "p": SUPPLY_POINTS, "s": settings()}


def test_the_case_clears_as_worked_by_hand(store, give):
    summary = give(**FILES, published=prices(75, 90))
    assert str(summary).startswith("Inputs: 5 read.")
    assert len(list_intervals(store, file_ids=summary.file_ids)) == 2
    backfill(store)
    # The link's 200 MW and the newest wind forecast's 20.5 MW leave 79.5 MW to gas.
    cost = 300 * 10 + 20.5 * 0.01 + 79.5 * 80 + 20 * 1.5
    assert store.query("FROM results.dispatch")["system_cost"].to_list() == pytest.approx(
        [cost] * 2
    )
    found = store.query("SELECT node, price FROM results.period_prices WHERE trading_period = 1")
    north, south = ("CTY2201", "HIL1101", "HAY2201", "OTA2201"), ("LAK2201", "BEN2201")
    assert dict(found.rows()) == pytest.approx(dict.fromkeys(north, 80) | dict.fromkeys(south, 10))
    overhang = store.query(
        "SELECT overhang_mw FROM results.overhang "
        "WHERE (method, island, reserve_class, trading_period) = ('current', 'NI', 'FIR', 1)"
    )
    assert overhang.item() == pytest.approx(30 - 20)
    compared = store.query("FROM market.price_comparison ORDER BY trading_period")
    assert compared["difference"].to_list() == pytest.approx([5, -10])


def test_a_day_is_built_when_its_last_file_comes_and_follows_every_change(store, give):
    [problem] = give(s=settings(), p=SUPPLY_POINTS).problems
    assert "20250314_Offers.csv) and nodal load" in problem
    waiting = give(o=offers())
    assert (waiting.problems, len(waiting.notes)) == ([], 1)
    assert counts(give(v=volumes())) == {"new": 2}
    assert counts(give(**FILES)) == {"unchanged": 2}
    dearer = offers([1]) + offers([2]).replace("80.00", "85.00")
    assert counts(give(o=dearer)) == {"unchanged": 1, "replaced": 1}
    # Neither an excerpt of the offers nor settings for fewer periods takes anything away.
    ours = "".join(row for row in dearer.splitlines(True) if "HYDR" not in row)
    assert counts(give(ours=ours, s=settings([1], northward_mw=50))) == {
        "replaced": 1,
        "unchanged": 1,
    }
    assert counts(give(s=settings())) == {"replaced": 1, "unchanged": 1}
    # An interval goes with the offers that it was built from.
    assert counts(give(replace=True, o=offers([1]))) == {"unchanged": 1, "withdrawn": 1}
    assert store.query("SELECT origin FROM market.intervals").item() == "two-island"


@pytest.mark.parametrize(
    ("change", "built", "message"),
    [
        ({"v": volumes([1])}, 1, "nodal_volumes.load_mw must be stored"),
        ({"o": offers([2])}, 1, "none in period 1"),
        ({"p": SUPPLY_POINTS.replace("HIL", "DAL")}, 0, "node=HIL1101"),
        ({"o": offers().replace("tail water depressed", "flywheel")}, 0, "flywheel"),
    ],
    ids=["load", "offers", "island", "reserve"],
)
@pytest.mark.slow
def test_what_is_missing_is_named(store, give, change, built, message):
    [problem] = give(**FILES | change).problems
    assert message in problem
    assert len(list_intervals(store)) == built


@pytest.mark.parametrize(("day", "length"), [("2025-09-28", 46), ("2025-04-06", 50)])
@pytest.mark.slow
def test_days_when_the_clocks_change_go_from_file_to_summary(store, give, day, length):
    periods = range(1, length + 1)
    whole_day = f"{SETTINGS},trading_period\n{day},20,0,0,0,200,100,\n{day},20,0,0,0,900,100,7\n"
    give(o=offers(periods, day), v=volumes(periods, day), p=SUPPLY_POINTS, s=whole_day)
    summary = backfill(store)
    assert (summary.solved, summary.problems_with_overhang) == (length, length)
    north = store.query("FROM results.period_prices WHERE node = 'HAY2201' ORDER BY ALL")
    assert north["price"].to_list() == pytest.approx([10 if n == 7 else 80 for n in periods])


def test_any_other_interval_outranks_it_in_half_hour_prices(store, give, tmp_path):
    give(**FILES)
    other = {"intervals": "interval_start\n2025-03-14 00:00\n", "demand": "node,demand_mw\nN,1\n"}
    ingest(store, [write_folder(tmp_path / "case", **other)])
    backfill(store)
    nodes = store.query("SELECT node FROM results.period_prices WHERE trading_period = 1")
    assert nodes["node"].to_list() == ["N"]


def test_losses_raise_every_load(store, give):
    give(**FILES | {"s": f"{SETTINGS},loss_percent,trading_period\n2025-03-14,0,0,0,0,0,0,4,1\n"})
    loads = store.query("SELECT node, demand_mw FROM market.demand ORDER BY node")
    assert loads.rows() == [("CTY2201", 312), ("LAK2201", 104)]
