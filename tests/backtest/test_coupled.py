"""Studies of a battery and of a daily total, on one bus. The clocks change on 29 September."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from helpers.backfills import change, rows_of, store_of
from helpers.reports import panels
from helpers.small_market import write_folder
from offerstack import charts, run_study
from offerstack.cli import app
from offerstack.common.calendar import period_start, periods_in_day
from offerstack.data_contracts import backtests, coupled
from offerstack.errors import InputError
from offerstack.ingest import ingest
from offerstack.studies.running import check_study

BATTERY = """
name = "walk"
solve = { solver = "highs" }
backtest = { test = { from = 2024-09-27 }, train_days = 2, refit_days = 9, gap_days = 0 }
generalise = { price_spread = 0, shift_mw = 2 }

[battery]
node = "N"
power_mw = 40
energy_mwh = 30
round_trip_efficiency = 0.81
wear_cost = 2
sizes = []
"""
SITE = """
[consumer]
utility = 200
sites = [{ node = "W", firm_load_mw = 10, max_load_mw = 50, daily_energy_mwh = 800 }]
"""
PLANT = """
[[generator.plants]]
offer = "new"
node = "W"
capacity_mw = 50
marginal_cost = 0
max_reserve_mw = 0
daily_energy_mwh = 400
"""
TOTAL = BATTERY[: BATTERY.index("[battery]")] + SITE
KNOWN = 'name = "walk"\nscenarios = { train = { dates = [2024-09-29] } }\n' + SITE
FEW = (5, 6, 24, 25)


def write_days(folder, first, count, periods=None, more_mw=0):
    """Demand peaks at noon, and the price rises by $15 with each 10 MW."""
    days = [first + timedelta(days=n) for n in range(count)]
    times = [(d, p) for d in days for p in periods or range(1, periods_in_day(d) + 1)]
    demand = (
        100 - 40 * np.cos(p * np.pi / 24) + np.random.default_rng([d.day, p]).uniform(-4, 4)
        for d, p in times
    )
    starts = [period_start(*each).isoformat() for each in times]
    return write_folder(
        folder,
        intervals="interval_start\n" + "\n".join(starts),
        nodes="node\nN\nW\n",
        node_buses="node,bus\nN,B\nW,B\n",
        demand="interval_start,node,demand_mw\n"
        + "\n".join(f"{at},N,{mw + more_mw:.2f}" for at, mw in zip(starts, demand, strict=True)),
        offers="offer,node\nG,N\nH,N\n",
        energy_tranches="offer,tranche,price,quantity_mw\n"
        + "\n".join(f"{'GH'[k // 15]},{k % 15 + 1},{15 * k + 1},10" for k in range(30)),
    )


def run(store, text):
    (path := store.path.parent / "walk.toml").write_text(text)
    summary = run_study(path, store.path)
    assert summary.is_complete, summary
    return str(summary)


def export(store, *options):
    found = CliRunner().invoke(app, ["study", "export", "walk", "--db", str(store.path), *options])
    if isinstance(found.exception, InputError):
        raise found.exception
    assert not found.exit_code, found.output
    return pl.read_csv(found.stdout.encode())


def tables_of(store):
    found = rows_of(store, (*backtests.TABLES, *coupled.TABLES)).items()
    return {name: rows.drop("seconds", strict=False).rows() for name, rows in found}


def outcomes_of(store):
    rows = store.query("FROM results.backtest_outcomes ORDER BY interval_start")
    return {policy: own for (policy,), own in rows.partition_by("policy_id", as_dict=True).items()}


def check_battery(store, reserve_hours=0.25):
    """Charge and money balance, and no stack could break a limit. Returns each policy's profit."""
    stacks, profits = store.query("FROM results.backtest_submissions"), {}
    for policy, rows in outcomes_of(store).items():
        charge = 0.0
        for row in rows.to_dicts():
            own = stacks.filter(policy_id=policy, interval_start=row["interval_start"])
            bid, offer = (own.filter(product="energy", side=side) for side in ("bid", "offer"))
            reserve = own.filter(product="reserve")["quantity_mw"].sum()
            assert max(bid["price"], default=-1) < min(offer["price"], default=1e9)
            assert bid.height <= 10
            assert offer.height <= 5
            assert charge + 0.9 * bid["quantity_mw"].sum() / 2 <= 30 + 1e-9
            assert offer["quantity_mw"].sum() / 2 + reserve * reserve_hours <= 0.9 * charge + 1e-9
            mw = row["energy_mw"]
            charge -= mw / 2 / 0.9 if mw > 0 else mw / 2 * 0.9
            assert row["charge_mwh"] == pytest.approx(charge, abs=1e-6)
            assert row["profit_per_hour"] == pytest.approx(mw * row["price"] - 2 * max(mw, 0))
        profits[policy] = rows["profit_per_hour"].sum() / 2
    return profits


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coupled")
    return store_of(folder / "few.duckdb", write_days(folder / "few", date(2024, 9, 25), 4, FEW))


def test_a_battery_balances_and_the_clairvoyant_bounds_it(store):
    text = BATTERY.replace('"highs"', '"highs", policies = ["stochastic", "clairvoyant"]')
    assert "Profit against size" in run(store, text)
    profits = check_battery(store)
    assert profits["clairvoyant"] >= profits["stochastic"] > 0
    sizes = store.query("SELECT policy_id, profit_dollars FROM results.battery_sizes")
    assert dict(sizes.rows()) == pytest.approx(profits)
    assert "nothing to solve" in run(store, text)

    day = outcomes_of(store)["stochastic"].filter(trading_date=date(2024, 9, 28))
    drawn = {line.name: line.y for line in charts.day(store, "walk", date(2024, 9, 28)).data}
    assert np.add(drawn["Selling"], drawn["Charging"]) == pytest.approx(day["energy_mw"], abs=1e-5)
    assert drawn["Charge"][1:] == pytest.approx(day["charge_mwh"].to_list(), abs=1e-5)
    daily = panels(store)["Profit against size"].table["Profit in a day ($)"].item()
    assert daily == pytest.approx(profits["stochastic"] / 2)  # It rests in the other half hours.

    # An export for the charge that a half hour started with is what it submitted.
    before, row = outcomes_of(store)["stochastic"][1:3].to_dicts()
    state = "--charge", str(before["charge_mwh"])
    exported = export(store, "--date=2024-09-27", "--periods=24", "--policy=stochastic", *state)
    submitted = store.query("FROM results.backtest_submissions").filter(
        policy_id="stochastic", interval_start=row["interval_start"]
    )
    columns = "side", "price", "quantity_mw"
    assert sorted(exported.select(columns).rows()) == sorted(submitted.select(columns).rows())
    offers = export(
        store,
        "--date=2024-09-28",
        "--periods=24",
        "--format=offers",
        "--trader=ABCD",
        "--charge=10",
    )
    assert 0 < offers["Megawatts"].sum() <= 18 + 1e-9
    with pytest.raises(InputError, match="must be from 0 to 30 MWh, not 31"):
        export(store, "--charge=31")


def test_a_correction_takes_all_that_carries_on_from_it(tmp_path):
    store = store_of(tmp_path / "s.duckdb", write_days(tmp_path / "a", date(2024, 9, 26), 5, [9]))
    text = BATTERY.replace('"highs"', '"highs", policies = ["price_taker", "clairvoyant"]')
    # Period 9 is an hour later by the clock on the 29th.
    assert "1 test half hour(s) are at a time of day that no training" in run(store, text)

    last = "trading_date = '2024-09-30'"
    change(store, "DELETE FROM results.daily_outcomes WHERE kind = 'price_taker' AND " + last)
    sizes = store.query("SELECT kind, profit_dollars IS NULL FROM results.battery_sizes")
    assert dict(sizes.rows()) == {"price_taker": True, "clairvoyant": False}

    ingest(store, [write_days(tmp_path / "b", date(2024, 9, 28), 1, [9], 30)])
    for table in ("daily_outcomes", "backtest_outcomes", "backtest_submissions"):
        kept = store.query(f"SELECT DISTINCT policy_id, trading_date FROM results.{table}")
        assert kept.rows() == [("price_taker", date(2024, 9, 27))]
    assert store.query("SELECT last_run FROM results.battery_sizes").item() == "partial"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BATTERY + SITE, "battery: it is studied alone"),
        (BATTERY + "initial_charge_mwh = 31", "initial_charge_mwh: 31 is above energy_mwh"),
        (BATTERY.replace('"highs"', '"highs", policies = ["recorded"]'), "recorded is not a pol"),
        (BATTERY.replace("gap_days = 0", 'groups = [{ name = "a", months = [9] }]'), "groups"),
        (BATTERY.replace('solver = "highs"', "risk_weight = 0.5"), "solve.risk_weight"),
        (KNOWN + '[solve]\npolicies = ["stochastic"]', "Policies that learn need"),
        (TOTAL, "44 of the 48 half hours of 2024-09-27 are missing: period.s. 1, 2, 3, 4, 7"),
        (TOTAL.replace("800", "1201"), r"sites\[1\].daily_energy_mwh: 1,201 .* 240 to 1,200 MWh"),
        (TOTAL + PLANT.replace("W", "N"), "must be the only one with stacks"),
    ],
    ids=range(9),
)
def test_what_makes_no_sense_is_refused(store, tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        check_study(tmp_path / "bad.toml", store.path)


@pytest.mark.slow
def test_a_battery_learns_only_from_the_past_and_resumes_as_if_it_had_not_stopped(tmp_path):
    text = BATTERY.replace("sizes = []", "sizes = [2]").replace("refit_days = 9", "refit_days = 2")
    early = write_days(tmp_path / "early", date(2024, 9, 25), 3, FEW)
    later = [write_days(tmp_path / f"later{mw}", date(2024, 9, 28), 3, FEW, mw) for mw in (30, 0)]
    grown, whole = store_of(tmp_path / "a.duckdb", early), tmp_path / "b.duckdb"
    run(grown, text)
    first = outcomes_of(grown)["stochastic"]
    for folder in later:  # The second corrects the first.
        assert not ingest(grown, [folder]).problems
        run(grown, text)
        assert outcomes_of(grown)["stochastic"].head(4).equals(first)
        profits = check_battery(grown)
    assert profits["clairvoyant"] > profits["stochastic"] > profits["price_taker"]
    run(whole := store_of(whole, early, later[1]), text)
    assert tables_of(grown) == tables_of(whole)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("party", "mwh", "day", "length"),
    [(SITE, 800, date(2024, 9, 29), 46), (PLANT, 400, date(2025, 4, 6), 50)],
    ids=["site", "plant"],
)
def test_a_daily_total_is_met_every_day_and_bounded(tmp_path, party, mwh, day, length):
    store = store_of(tmp_path / "s.duckdb", write_days(tmp_path / "days", day - timedelta(2), 3))
    text = TOTAL.replace("2024-09-27", str(day - timedelta(1))).replace(SITE, party)
    assert "marginal value" in run(store, text)
    assert {"A day of the total", "The marginal value of the daily total"} < set(panels(store))
    days = {
        policy: rows.group_by("trading_date", maintain_order=True).agg(
            pl.len(), pl.col("energy_mw", "profit_per_hour").sum() / 2
        )
        for policy, rows in outcomes_of(store).items()
    }
    bounds = store.query(
        "FROM results.daily_outcomes WHERE kind = 'clairvoyant' ORDER BY trading_date"
    )["bound_dollars"]
    best, own, flat = (
        days[each]["profit_per_hour"] for each in ("clairvoyant", "stochastic", "fixed_quantity")
    )
    assert ((bounds >= best) & (best >= own) & (own > flat)).all()
    for each in days.values():
        assert each["len"].to_list() == [48, length]
        assert each["energy_mw"].to_list() == pytest.approx([mwh] * 2, abs=0.01)
    values = store.query("SELECT kind, avg(marginal_value) FROM results.daily_outcomes GROUP BY 1")
    values = dict(values.rows())
    assert values["stochastic"] == pytest.approx(values["clairvoyant"], abs=15)
    last = export(store, "--periods=48", "--remaining=20", "--policy=stochastic")
    assert last.select("price", "quantity_mw").rows() == [(1e6 if party is SITE else 0, 40)]
    assert export(store)["remaining_mwh"].n_unique() > 100

    if length == 46:
        with pytest.raises(InputError, match="on 2024-09-29, when the clocks change, 1,190 MWh"):
            run(store, text.replace("800", "1190"))
    run(store, KNOWN.replace("walk", "known").replace("2024-09-29", str(day)).replace(SITE, party))
    assert "The marginal value of the daily total" in panels(store, study="known")
    objective, bound = store.query(
        "SELECT objective, bound FROM results.policies WHERE kind = 'clairvoyant'"
    ).row(0)
    means = dict(store.query("SELECT policy_id, mean_per_hour FROM results.policy_summary").rows())
    assert means["fixed_quantity"] < means["clairvoyant"] == pytest.approx(objective)
    assert objective <= bound <= 1.01 * objective
