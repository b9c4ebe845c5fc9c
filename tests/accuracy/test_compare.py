"""`offerstack compare`, on a made market whose results are worked by hand, and on real files.

A has 50 MW of load and a $100 unit. B is idle behind a 2% loss, so $98 to $102.04 is valid there.
The 20 MW of reserve ends on the step from $2 to $7. The cost is $5,040/h.
"""

import io
import shutil
from datetime import UTC, datetime, timedelta

import polars as pl
import pytest

from helpers.backfills import backfill, store_of
from helpers.markets import grid, line, require, reserve, unit
from offerstack.accuracy.official import find_runs, read_run
from offerstack.case import Case, Interval, join_cases
from offerstack.sources.case_folder import write_case_folder

CASE = "251012025022255930"
FIRST, SECOND = "26-FEB-2025 12:00", "26-FEB-2025 12:05"


def made_case(minute, seconds, case_id=CASE):
    spur = line("A", "B", 100.0, resistance_pu=0.02, loss_segments=1)
    case = unit(grid({"A": 50, "B": 0}, spur), "G", "A", (100, 500))
    case = require(reserve(case, "R", (2, 20), (7, 20), node="A"), 20)
    case = case.replace(intervals=[{"duration_minutes": 5.0, "published_seconds": seconds}])
    return Case(Interval.at(datetime(2025, 2, 26, 12, minute), case_id), case.tables)


def solved_store(folder, **markets):
    for name, cases in markets.items():
        write_case_folder(join_cases(cases), folder / name)
    store = store_of(folder / "store.duckdb", *(folder / name for name in markets))
    backfill(store, epsilons=())
    return store.path


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    cases = [made_case(0, 300.0), made_case(5, 900.0)]
    return solved_store(tmp_path_factory.mktemp("compare"), market=cases)


def write_results(folder, times=(FIRST, SECOND), prefix="X_", old=False, **changes):
    """vSPD's files. `changes` apply to the last interval; a price of None drops its node."""
    folder.mkdir(exist_ok=True)
    usual = {"A": 100, "B": 98, "fir": 2, "cost": 5040, "status": 1}
    keys = '"DateTime"' if old else '"CaseID","DateTime","Period"'
    files = {
        "Node": [f'{keys},"Node","Price ($/MWh)"'],
        "Reserve": [f'{keys},"Island","FIR Price ($/MW)","SIR Price ($/MW)"'],
        "Summary": [f'{keys},"SolveStatus (1=OK)","SystemCost{" ($)" * old}"'],
    }
    for time in times:
        values = usual | (changes if time == times[-1] else {})
        at = f'"{time}"' if old else f'"{CASE}","{time}","TP25"'
        files["Reserve"].append(f'{at},"NI",{values.pop("fir")},0')
        files["Summary"].append(f"{at},{values.pop('status')},{values.pop('cost')}")
        files["Node"] += [f'{at},"{n}",{price}' for n, price in values.items() if price is not None]
    for report, lines in files.items():
        (folder / f"{prefix}{report}Results_TP.csv").write_text("\n".join(lines) + "\n")
    return folder


@pytest.fixture
def compare(run, tmp_path):
    """The exit code, the output, and the differences but for prices that vSPD does not give."""

    def compare(folder, db, *options):
        listing = tmp_path / "differences.csv"
        code, out, err = run("compare", folder, "--db", db, "--differences", listing, *options)
        text = out.decode() + err
        if code == 2:
            return 2, text, None
        found = pl.read_csv(io.BytesIO(listing.read_bytes()), infer_schema_length=None)
        return code, text, found.filter(pl.col("verdict") != "only_ours")

    return compare


def verdicts(found):
    """Without reserve, whose dual is left to the solver."""
    return found.filter(pl.col("kind") != "reserve").select("kind", "name", "verdict").rows()


@pytest.mark.parametrize("old", [False, True])
def test_equal_results_match_in_either_layout(compare, db, tmp_path, old):
    folder = write_results(tmp_path / "run", old=old, A=100.01, cost=5041)
    code, text, found = compare(folder, db, "--markdown", tmp_path / "table.md")
    assert (code, verdicts(found)) == (0, [])
    assert "Node prices       4 of 4 (100%)" in text
    assert "| X | 2 | 4 of 4 (100%) |" in (tmp_path / "table.md").read_text()


def test_prices_between_the_derivatives_are_not_unique(compare, db, tmp_path):
    code, text, found = compare(write_results(tmp_path / "run", B=102.041, fir=4.5), db)
    bounds = found.unique("name").sort("name").select("verdict", "^.*_derivative$")
    assert bounds.rows() == [("not_unique", 98, 102.04082), ("not_unique", 2, 7)]
    assert code == 0
    assert "3 of 4 (75%)" in text


@pytest.mark.parametrize(
    ("changes", "faults"),
    [
        ({"B": 102.05}, {"B": "a price is outside the derivatives"}),
        ({"A": 99.98}, {"A": "a price is outside the derivatives"}),
        ({"fir": 7.02}, {"NI FIR": "a price is outside the derivatives"}),
        ({"C": 0}, {"C": "we have no such price"}),
        ({"cost": 5042, "B": 99}, dict.fromkeys(["system", "B"], "the system cost differs")),
    ],
)
def test_anything_else_is_a_fault(compare, db, tmp_path, changes, faults):
    code, _, found = compare(write_results(tmp_path / "run", **changes), db)
    assert code == 1
    assert faults.items() <= dict(found.filter(verdict="fault")["name", "reason"].rows()).items()


@pytest.mark.parametrize(
    ("changes", "counted"),
    [
        ({"times": (FIRST,)}, "intervals without a vSPD result: 1"),
        ({"status": 0, "A": 0}, "intervals without a vSPD result: 1"),
        ({"times": (FIRST, SECOND, "26-FEB-2025 12:10")}, "intervals without a stored result: 1"),
        ({"B": None}, "prices that vSPD does not report: 5"),
    ],
)
def test_what_one_side_lacks_is_counted(compare, db, tmp_path, changes, counted):
    code, text, _ = compare(write_results(tmp_path / "run", **changes), db)
    assert code == 0
    assert counted in text


@pytest.mark.parametrize("old", [False, True])
def test_nothing_in_common_is_a_failure(compare, db, tmp_path, old):
    code, text, _ = compare(write_results(tmp_path / "run", ("01-MAR-2025 12:00",), old=old), db)
    assert code == 1
    assert "backfill them first" in text


def test_our_failed_solve_is_a_fault(compare, db, tmp_path):
    store = store_of(shutil.copy(db, tmp_path))
    with store.write() as connection:
        connection.execute("UPDATE results.dispatch SET status = 'failed', system_cost = NULL")
        connection.execute("DELETE FROM results.node_prices; DELETE FROM results.reserve_prices")
    code, _, found = compare(write_results(tmp_path / "run"), store.path)
    assert (code, found.height, set(found["reason"])) == (1, 10, {"our solve ended failed"})


@pytest.mark.parametrize(("published", "verdict"), [(101, "not_unique"), (100, "fault")])
def test_half_hour_prices_are_weighted_by_seconds(compare, db, tmp_path, published, verdict):
    folder = write_results(tmp_path / "run", B=102)
    rows = [f'"{FIRST}","TP25",{row}' for row in ('"A",100', f'"B",{published}', '"GONE",0')]
    header = '"DateTime","TradingPeriod","Pnodename","vSPDDollarsPerMegawattHour"'
    (folder / "X_PublishedEnergyPrices_TP.csv").write_text("\n".join([header, *rows]))
    expected = [("node", "B", "not_unique"), ("half_hour", "B", verdict)]
    assert verdicts(compare(folder, db)[2]) == expected


@pytest.mark.slow
def test_results_without_a_case_id_need_one_case_or_a_namesake(compare, tmp_path):
    db = solved_store(tmp_path, final=[made_case(0, 1.0, "F")], interim=[made_case(0, 1.0, "I")])
    code, text, _ = compare(write_results(tmp_path / "one", (FIRST,), old=True), db)
    assert code == 2
    assert "the store has several" in text
    code, _, found = compare(write_results(tmp_path / "final", (FIRST,), "", old=True, B=99), db)
    assert (code, set(found["case_id"])) == (0, {"F"})


def test_the_repeated_hour_is_told_apart(tmp_path):
    times = ("04-APR-2021 02:00", "04-APR-2021 02:30", "04-APR-2021 02;00", "04-APR-2021 03:00")
    (run,) = find_runs([write_results(tmp_path / "run", times, old=True)])
    first = datetime(2021, 4, 3, 13, tzinfo=UTC)
    starts = [start.astimezone(UTC) for start in read_run(run).intervals["interval_start"]]
    assert starts == [first + timedelta(hours=hours) for hours in (0, 0.5, 1, 2)]


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ('"B",98', '"B",UNDF', "line 3: Price 'UNDF' is not a number"),
        ('"B",98', '"A",98', "line 3: Node 'A' repeats an earlier row"),
        (FIRST, "26/02/2025 12:00", "line 2: DateTime '26/02/2025 12:00' is not a time"),
        (FIRST, "26-FEB-2025 12:20", "has no row in X_SummaryResults_TP.csv"),
        (CASE, "2.51012E+17", "rounded by a spreadsheet"),
        ("Price", "Cost", "no column 'Price'"),
    ],
)
def test_a_damaged_file_is_refused_with_its_place(compare, db, tmp_path, good, bad, message):
    path = write_results(tmp_path / "run") / "X_NodeResults_TP.csv"
    path.write_text(path.read_text().replace(good, bad))
    code, text, _ = compare(path.parent, db)
    assert code == 2
    assert message in text
    assert path.name in text


def test_only_the_published_prices_may_have_no_rows(compare, db, tmp_path):
    folder = write_results(tmp_path / "run")
    prices = "vSPDFIRDollarsPerMegawattHour,vSPDSIRDollarsPerMegawattHour"
    header = f"DateTime,TradingPeriod,Island,{prices}"
    (folder / "X_PublishedReservePrices_TP.csv").write_text(header)
    assert compare(folder, db)[0] == 0
    code, text, _ = compare(write_results(folder, times=()), db)
    assert code == 2
    assert "a header and no rows" in text


def test_wrong_paths_are_refused(compare, db, tmp_path):
    assert "no vSPD results" in compare(tmp_path, db)[1]
    folder = write_results(tmp_path / "run")
    assert "no such store" in compare(folder, tmp_path / "none.duckdb")[1]
    assert "would be overwritten" in compare(folder, db, "--markdown", db)[1]
    (folder / "X_SummaryResults_TP.csv").unlink()
    assert "the run X has no SummaryResults file" in compare(folder, db)[1]


def tied_case():
    """G and its twin K send 40 MW at $10 down two full lines to B, where H costs $50."""
    lines = line("A", "B", 20.0), line("A", "B", 20.0, branch="A-B2")
    case = unit(unit(grid({"A": 0, "B": 60}, *lines), "G", "A", (10, 40)), "K", "A", (10, 90))
    return Case(made_case(0, 1.0).interval, unit(case, "H", "B", (50, 100)).tables)


def test_dispatch_and_shadow_prices_are_ties_only_if_a_re_solve_says_so(compare, tmp_path):
    db = solved_store(tmp_path, market=[tied_case()])
    folder = write_results(tmp_path / "run", (FIRST,), old=True, A=10, B=50, fir=0, cost=1400)
    (folder / "X_OfferResults.csv").write_text("Date,Offer\n")  # vSPD v3's totals.
    (folder / "X_BidResults_TP.csv").write_text("DateTime,Bid,Cleared Bid (MW)\n")

    def found(made, prices, rentals):
        offers = [f"{FIRST},{name},{mw}" for name, mw in zip("GKH", made, strict=True)]
        ends = zip(("A-B", "A-B2"), prices, strict=True)
        branches = [f"{FIRST},{name},20,0,10,50,{price},{rentals}" for name, price in ends]
        header = "Branch,Flow (MW),FixedLoss,FromBusPrice,ToBusPrice,BranchPrice,BranchRentals ($)"
        for name, lines in (
            ("Offer", ["Offer,Generation", *offers]),
            ("Branch", [header, *branches]),
        ):
            (folder / f"X_{name}Results_TP.csv").write_text("DateTime," + "\n".join(lines))
        code, _, differences = compare(folder, db)
        return code, {(kind, verdict) for kind, _, verdict in verdicts(differences)}

    assert found((15, 25, 20), (30, 50), 400) == (
        0,
        {("generation", "not_unique"), ("branch_price", "not_unique")},
    )
    assert found((15, 24, 21), (-1, 81), 390) == (
        1,
        {("generation", "fault"), ("branch_price", "fault"), ("rentals", "fault")},
    )


@pytest.mark.slow
def test_every_difference_on_real_files_is_a_dual_that_is_not_unique(compare, reference, tmp_path):
    names = ("FP_2013102016", "RTD_20201028", "RTD_202502261155", "NRSS_202303022100")
    for name in names:
        shutil.copytree(next(reference.glob(f"vspd_results/{name}*")), tmp_path / "runs" / name)
    inputs = [next(reference.glob(f"gdx/{name}*")) for name in names]
    store = store_of(tmp_path / "real.duckdb", *inputs)
    backfill(store, epsilons=())
    code, text, found = compare(tmp_path / "runs", store.path)
    assert (code, set(found["verdict"])) == (0, {"not_unique"})
    assert "System costs      11 of 11 (100%)" in text
    assert "Risks in MW       36 of 36 (100%)" in text
