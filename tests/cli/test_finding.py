"""Names by code and by place: `find`, the "nearest" messages and `study new`."""

import csv
import tomllib
from datetime import date

import pytest

from helpers.backfills import store_of, write_generated
from offerstack import Store, run_study
from offerstack.common.names import nearest
from offerstack.common.places import known, place_of
from offerstack.store.finding import Named, find
from offerstack.studies.file import read_study

DAY = date(2025, 2, 26)
UNITS = {"BEN2202 BEN0": "MERI", "MTI2201 MTI0": "MRPL", "WKM2201 MOK0": "TUAR"}
UNITS |= {f"HLY2201 HLY{number}": "GENE" for number in (1, 5)}
NODES = ["BEN3503", "BEN2202", "BEN2201", "MTI2201", "MTR0331", "MTN0331", "MAT1101", "MAN2201"]
NODES += ["HAY2201", "HLY2201", "OHA2201", "OHB2201", "OTA2201", "TWI2201", "WKM2201", *UNITS]
NAMED = [
    *(Named("node", node, DAY, None, None) for node in NODES),
    *(Named("offer", offer, DAY, trader, 100) for offer, trader in UNITS.items()),
    *(Named("branch", name, DAY, None, 700) for name in ("BEN_T27.T27", "BEN_HAY1.1")),
    Named("constraint", "BEN_HAYmax", DAY, None, None),
    Named("trader", "MERI", DAY, None, None),
]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Benmore", ["BEN2201", "BEN2202 BEN0"]),
        ("benmroe", ["BEN2201", "BEN2202 BEN0"]),
        ("Maraetai", ["MTI2201", "MTI2201 MTI0"]),
        ("MANAPOURI", ["MAN2201"]),
        ("Ōhau  B", ["OHB2201"]),
        ("Mokai", ["WKM2201 MOK0"]),
        ("Huntly unit 5", ["HLY2201 HLY5"]),
        ("tiwia", ["TWI2201"]),
        ("Auckland", ["OTA2201"]),
        ("ben2202", ["BEN2202", "BEN2202 BEN0"]),
        ("Haywards to Benmore", ["BEN_HAY1.1", "BEN_HAYmax"]),
        ("Meridian", ["MERI", "BEN2202 BEN0"]),
    ],
)
def test_the_likeliest_comes_first(text, first):
    assert [*dict.fromkeys(each.name for each in find(text, NAMED))][: len(first)] == first


def test_other_places_are_left_out():
    assert {each.name[:3] for each in find("Maraetai", NAMED)} == {"MTI"}
    assert find("Invercargill", NAMED) == []


@pytest.mark.parametrize(
    ("text", "valid", "phrase"),
    [
        ("Benmore", NODES, "the nearest is 'BEN2201' (Benmore), then 'BEN2202', 'BEN2202 BEN0'"),
        ("Maraetai", UNITS, "the nearest is 'MTI2201 MTI0' (Maraetai)"),
        ("MTI0331", NODES, "the nearest is 'MTI2201' (Maraetai)"),
        ("HYA2201", NODES, "the nearest is 'HAY2201' (Haywards)"),
        ("Haywards", UNITS, "there is none at Haywards (HAY)"),
        ("qqq", NODES, "none is like it"),
    ],
)
def test_a_message_suggests_by_place(text, valid, phrase):
    assert nearest(text, valid).startswith(phrase)


def test_a_code_that_is_not_known_gets_no_name():
    assert [place_of(code) for code in ("XXX2201", "BEN", "BENCH", "FK_WTR_CTRLMAX")] == [""] * 4


def test_every_grid_site_of_the_authoritys_table_has_a_name(reference):
    with (reference / "emi" / "NetworkSupplyPointsTable.csv").open(encoding="utf-8-sig") as stream:
        grid = [row for row in csv.DictReader(stream) if row["Reconciliation type"][0] == "G"]
    assert {row["POC code"][:3] for row in grid} <= known("site").keys()


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("new")
    return store_of(folder / "new.duckdb", write_generated(folder / "case", range(35, 37))).path


def test_find_shows_what_the_store_has(run, db):
    code, out, _ = run("find", "smeltr", "--db", db)
    assert (code, out.decode().splitlines()[2].split()[:2]) == (0, ["SMELTER", "node"])
    assert run("find", "Benmore", "--db", db) == (1, b"", f"{db} has nothing at Benmore (BEN).\n")


def test_a_new_study_runs_is_listed_and_is_not_replaced(run, db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "has no studies" in run("study", "list", "--db", db)[2]
    code, out, _ = run("study", "new", "smelter", "--db", db)
    assert (code, out) == (0, (tmp_path / "smelter.toml").read_bytes())
    summary = run_study("smelter.toml", db)
    assert summary.is_complete
    assert "stochastic: the most that any stacks could earn" in summary.report
    listed = run("study", "list", "--db", db)[1].decode().splitlines()[2].split()
    assert (listed[:2], listed[-2:]) == (["smelter", "policy"], ["done", "smelter.toml"])
    assert (
        tomllib.loads(run("study", "new", "SMELTER", "--db", db)[1].decode())["name"] != "smelter"
    )
    assert "already exists" in run("study", "new", "SMELTER", "-o", "smelter.toml", "--db", db)[2]


def test_a_new_plant_has_its_recorded_size_and_its_spare_lines_are_valid(run, db, tmp_path):
    offer, mw = (
        Store(db)
        .query(
            "SELECT offer, sum(quantity_mw) FROM market.energy_tranches "
            "GROUP BY offer, interval_start ORDER BY 2 DESC, 1"
        )
        .row(0)
    )
    path = tmp_path / "plant.toml"
    assert run("study", "new", offer, "-o", path, "--db", db)[:2] == (0, b"")
    text = path.read_text("utf-8")
    for start in ("max_reserve_mw =", "reserve_type =", "[[", "node =", "quantity_mw =", "price ="):
        text = text.replace(f"# {start}", start)
    path.write_text(text, "utf-8")
    file = read_study(path)
    file.prepare(Store(db))
    assert file.settings.generator.plants[0].capacity_mw == pytest.approx(mw)
    assert file.settings.generator.contracts
