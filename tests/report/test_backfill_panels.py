import shutil
from datetime import date
from pathlib import Path

import pytest

from helpers.backfills import backfill, change, store_of, write_generated
from helpers.reports import drawn, panels, trace
from helpers.small_market import demand, write_folder
from helpers.stores import new_store
from offerstack.ingest import ingest
from offerstack.report.writing import gather
from offerstack.store import Store


def solved(folder, **changes):
    store = store_of(folder / "store.duckdb", write_folder(folder / "market", **changes))
    backfill(store)
    return store


def energy_prices(store, **choices):
    return panels(store, **choices)["Prices over time"].charts[0]


def report(run, *arguments):
    code, out, err = run("report", *arguments)
    return code, out.decode(), err


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    store = store_of(folder / "store.duckdb", write_generated(folder / "market", [8, 20, 37]))
    backfill(store, epsilons=(0.0, 10.0), co_optimise=True)
    return store


def test_a_failed_interval_is_counted_and_breaks_the_line(tmp_path):
    store = solved(tmp_path)
    assert trace(energy_prices(store), "N")["y"] == pytest.approx([50, 50, 80, None])
    change(store, "UPDATE results.dispatch SET status = 'failed' WHERE trading_period = 2")
    prices = trace(energy_prices(store), "N")
    assert prices["x"] == ["2025-03-01 00:00", None, "2025-03-01 01:00", None]
    assert prices["mode"] == "lines+markers"
    assert gather(store)[0].warnings == ["1 interval(s) failed to clear, and are in no figure."]


def test_the_answer_has_the_mean_price_and_who_set_it_and_says_what_is_in_doubt(tmp_path):
    store = solved(tmp_path)
    part = gather(store)[0]
    assert "$60.00/MWh at N" in part.answer[0]
    assert "3 half hours, 1 March 2025. The highest of those prices was $80.00" in part.answer[1]
    assert not part.tags
    [bars] = panels(store)["What set the prices"].charts[0].traces
    assert sum(bars["x"]) == pytest.approx(100)
    change(store, "DELETE FROM results.dispatch WHERE trading_period = 2")
    change(store, "UPDATE results.dispatch SET rules_version = 1")
    change(store, "UPDATE results.node_prices SET price = -1")
    assert gather(store)[0].tags == ["Unfinished", "Stale"]


def test_a_long_span_is_drawn_by_the_day_and_dates_narrow_it(tmp_path):
    starts = "2025-03-01 00:00\n2025-03-01 01:00\n2025-06-01 00:30\n"
    store = solved(tmp_path, intervals=f"interval_start\n{starts}")
    band, mean = energy_prices(store).traces
    assert drawn(mean["y"]) == pytest.approx([65, 50])
    assert band["y"][:2] == pytest.approx([50, 80])
    [june] = energy_prices(store, first=date(2025, 4, 1)).traces
    assert drawn(june["x"]) == ["2025-06-01 00:30"]
    assert "on these dates" in gather(store, first=date(2026, 1, 1))[0].answer[0]


def test_periods_keep_their_time_when_the_clocks_change(tmp_path):
    store = solved(
        tmp_path,
        intervals="interval_start\n2024-09-29 03:00\n",
        demand="trading_period,node,demand_mw\n5,N,10\n",
    )
    assert drawn(trace(energy_prices(store), "N")["x"]) == ["2024-09-29 03:00"]


def test_reference_nodes_are_drawn_unless_others_are_chosen(generated):
    assert [each["name"] for each in energy_prices(generated).traces] == ["CAPITAL", "LAKES"]
    [chosen] = energy_prices(generated, nodes=["SMELTER"]).traces
    assert chosen["name"] == "SMELTER"
    assert "generated" in gather(generated)[0].warnings[0]


def test_the_stack_shows_the_largest_overhang_and_its_removal(generated):
    required, overhang = generated.query(
        "SELECT required_mw, overhang_mw FROM results.overhang ORDER BY overhang_mw DESC LIMIT 1"
    ).row(0)
    before, after, _ = panels(generated)["A reserve stack and its overhang"].charts

    def response(chart):
        ends = [
            mw
            for name in ("Generators' reserve", "Interruptible load")
            for mw in drawn(trace(chart, name)["x"])
        ]
        return sum(ends[1::2]) - sum(ends[::2])

    assert overhang > 0
    problems = generated.query("FROM results.overhang WHERE method = 'current'")
    share = f"{(problems['overhang_mw'] > 0).mean():.1%} of 12 reserve problems"
    assert share in " ".join(gather(generated)[0].answer)
    assert response(before) == pytest.approx(required + overhang)
    assert response(after) == pytest.approx(required)


def test_costs_are_half_an_hour_of_each_problems_payments(generated, tmp_path):
    store = Store(Path(shutil.copy(generated.path, tmp_path)))
    change(store, "UPDATE results.overhang SET payments_per_hour = 30 - epsilon_mw")
    total = trace(panels(store)["Cost against threshold"].charts[0], "Payments")
    assert "Removing the rest costs $180" in " ".join(gather(store)[0].answer)
    assert list(total["x"]) == [0, 10]
    assert list(total["y"]) == pytest.approx([12 * 30 / 2, 12 * 20 / 2])


def test_data_set_aside_is_listed(tmp_path):
    store = new_store(tmp_path / "store.duckdb")
    (tmp_path / "broken.gdx").write_bytes(b"not a GDX file")
    market = write_folder(tmp_path / "market", demand=demand(10, "inf", 30))
    ingest(store, [market, tmp_path / "broken.gdx"])
    found = panels(store)
    assert found["Broken rules"].table.select("Table", "Intervals").rows() == [("demand", 1)]
    assert found["Refused inputs"].table["Input"].item().endswith("broken.gdx")
    assert found["Intervals"].notes == ["0 of 2 intervals are solved."]


def test_an_empty_store_gets_a_sentence(tmp_path, run):
    store = new_store(tmp_path / "empty.duckdb")
    code, out, _ = report(run, "--db", store.path)
    assert (code, out) == (0, f"{tmp_path / 'empty-report.html'}\n")
    assert "The store holds no intervals." in (tmp_path / "empty-report.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["nothing"], "no study 'nothing'; there are none"),
        (["one", "--study", "two"], "name one study"),
        (["--node", "SMELTR"], "the nearest is 'SMELTER'"),
        (["--from", "2025-01-02", "--to", "2025-01-01"], "is after --to"),
        (["--output", "absent/report.html"], "does not exist"),
        (["--output", "store.duckdb"], "would overwrite"),
        (["--output", "."], "a folder"),
    ],
)
def test_bad_options_are_refused(generated, run, monkeypatch, arguments, message):
    monkeypatch.chdir(generated.path.parent)
    before = generated.path.read_bytes()
    code, out, err = report(run, *arguments, "--db", generated.path)
    assert (code, out) == (2, "")
    assert message in err
    assert generated.path.read_bytes() == before


def test_the_co_optimised_cost_counts_once_and_beside_the_same_intervals(generated, tmp_path):
    store = Store(shutil.copy(generated.path, tmp_path / "store.duckdb"))
    change(store, "UPDATE results.co_optimised SET cost_per_hour = trading_period")
    change(store, "UPDATE results.overhang SET payments_per_hour = 3 WHERE method = 'payments'")
    change(
        store,
        "UPDATE results.overhang SET status = 'infeasible', payments_per_hour = NULL WHERE "
        "method = 'payments' AND trading_period = 37 AND island = 'SI' AND reserve_class = 'SIR'",
    )
    summary = store.query("FROM results.overhang_summary WHERE epsilon_mw = 0")
    assert summary["co_optimised_cost_dollars"].to_list() == [(8 + 20 + 37) / 2, *[None] * 4]
    assert summary["problems"].to_list() == summary["co_optimised"].to_list() == [12, 3, 3, 3, 3]
    methods = store.query("FROM results.overhang_methods WHERE epsilon_mw = 0")
    assert methods["cost_dollars"].to_list() == [0, 0, 2 * 4 * 3 / 2, (8 + 20) / 2]
    assert set(methods.select("intervals", "left_out", "unproved").rows()) == {(2, 1, 0)}
    panel = panels(store)["Overhang inside the dispatch"]
    assert drawn(trace(panel.charts[0], "Co-optimised")["y"]) == [14, 14]
    assert "left out" in panel.notes[-1]


def test_totals_that_count_other_hours_say_so(generated, tmp_path):
    store = Store(shutil.copy(generated.path, tmp_path / "store.duckdb"))
    assert "own length" not in str(panels(store)["Cost against threshold"].notes)
    change(store, "UPDATE meta.interval_sources SET published_seconds = 900")
    assert "own length" in str(panels(store)["Cost against threshold"].notes)
