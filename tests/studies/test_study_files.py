"""Each bad setting gets one message, with the file, the key and the nearest valid value."""

import codecs

import pytest

from helpers.studies import STUDY, write_study
from offerstack.store import Store
from offerstack.studies.file import read_study

CONSUMER = STUDY[STUDY.index("[consumer]") : STUDY.index("[scenarios]")]
PLANT = "[[generator.plants]]\ncapacity_mw = 50\nmarginal_cost = 5\noffer = "
CONTRACT = "[[generator.contracts]]\nquantity_mw = 5\nprice = 5\nnode = "
TEST = "{ from = 2025-03-01T02:00:00 }"
STEPS = "utility = [{ quantity_mw = 10, %s = 90 }]"
CLASS = "utility = 60\nreserve_class = "
GIVEN = '[[given]]\nfile = "mine.csv"\nname = '

MISTAKES = [
    ("utility", "utilty", "consumer.utilty: unknown key; the nearest is 'utility'"),
    ("[consumer]", "[consumers]", "consumers: unknown key; the nearest is 'consumer'"),
    ("max_load_mw", "max_load", "sites[1].max_load: unknown key; the nearest is 'max_load_mw'"),
    ("seed = 1", 'method = "sos2"', "did you mean solve.method?"),
    (
        "{ from = 2025-03-01T02",
        "{ form = 2025-03-01T02",
        "test.form: unknown key; the nearest is 'from'",
    ),
    ("utility = 60", STEPS % "prize", "utility[1].prize: unknown key; the nearest is 'price'"),
    ("utility = 60", STEPS % "price", "consumer.utility: the steps cover 10 MW, and must cover 60"),
    ("utility = 60", "utility = true", "consumer.utility: must be a number, not true"),
    ("utility = 60", "utility = nan", "consumer.utility: must be a finite number, not nan"),
    ("utility = 60", "utility = 1e9", "consumer.utility: must be at most 100000, not"),
    ("utility = 60", "utility = ", "not valid TOML: Invalid value (at line 5"),
    (
        "utility = 60",
        'utility = { fil = "u.csv" }',
        "utility.fil: unknown key; the nearest is 'file'",
    ),
    ("utility = 60", "utility = { file = 3 }", "consumer.utility.file: must be text in quotes"),
    ("utility = 60", "utility = {}", "consumer.utility.file: missing"),
    ("utility = 60", 'utility = { file = "u.csv" }', "consumer.utility.file: there is no file"),
    ("utility = 60", 'utility = "u.csv"', 'give it as { file = "u.csv" }'),
    ("utility = 60", CLASS + '"FRI"', "consumer.reserve_class: 'FRI' is not one of FIR, SIR"),
    ("utility = 60", CLASS + '["FIR", "SRI"]', "reserve_class[2]: 'SRI' is not one of FIR, SIR"),
    ("utility = 60", CLASS + '["FIR", "FIR"]', "consumer.reserve_class: 'FIR' appears 2 times"),
    ("utility = 60", CLASS + "[]", "consumer.reserve_class: must not be empty"),
    (
        "[scenarios]",
        CONTRACT.replace("generator", "consumer") + '"DAMN"\n[scenarios]',
        "consumer.contracts[1].node: no node 'DAMN'",
    ),
    ("[solve]", GIVEN + '"recorded"\n[solve]', "given[1].name: 'recorded' is kept for"),
    ("[solve]", GIVEN + '"mine"\n[solve]', "given[1].file: there is no file"),
    ("[solve]", '[solve]\npolicies = ["given"]', "there is no [[given]] table"),
    ('name = "mill"', "", "name: missing"),
    ('name = "mill"', 'name = ""', "name: must not be empty"),
    ("max_load_mw = 60", "", "consumer.sites[1].max_load_mw: missing"),
    ("max_load_mw = 60", "max_load_mw = -1", "max_load_mw: must be above 0, not -1"),
    (
        '"MILL"',
        '"MILL"\nfirm_load_mw = 61',
        "sites[1].firm_load_mw: 61 is above max_load_mw; the most it can be is 60",
    ),
    ('"MILL"', '"mil"', "consumer.sites[1].node: no node 'mil'; the nearest is 'MILL'"),
    (
        "[[consumer.sites]]",
        "[consumer.sites]",
        "consumer.sites: must be a list in [ ], not a table",
    ),
    (CONSUMER, "", "give [consumer], [generator] or both"),
    (CONSUMER, f'{PLANT}"HYDRA"\n', "plants[1].offer: no offer 'HYDRA'; the nearest is 'HYDRO'"),
    (
        CONSUMER,
        f'{PLANT}"HYDRO"\n{CONTRACT}"DAMN"\n',
        "contracts[1].node: no node 'DAMN'; the nearest is 'DAM'",
    ),
    (
        CONSUMER,
        f'{PLANT}"HYDRO"\n{PLANT}"NEW"\nnode = "DAM"\n',
        "generator.plants: two are at 'DAM'",
    ),
    (
        "[solve]",
        "[limits]\nbid_tranches = 0\n[solve]",
        "limits.bid_tranches: must be at least 1, not 0",
    ),
    (
        "[solve]",
        '[solve]\nmethod = "bigm"',
        "solve.method: 'bigm' is not one of auto, surface, big-m, strong-big-m, sos2; "
        "the nearest is 'big-m'",
    ),
    ("[solve]", '[solve]\npolicies = ["fixed"]', "the nearest is 'fixed_quantity'"),
    (
        "[2, 4]",
        "[2, 5]",
        "scenarios.sample_sizes: 5 is more than the training set has; the most it can be is 4",
    ),
    ("[2, 4]", "[2, 0]", "scenarios.sample_sizes[2]: must be at least 1, not 0"),
    (
        TEST,
        "{ from = 2025-03-01T01:30:00 }",
        "scenarios.test: overlaps scenarios.train in 1 half hour(s), from 2025-03-01T01:30:00 "
        "to 2025-03-01T01:30:00; the nearest outside it is 2025-03-01T02:00:00",
    ),
    (
        TEST,
        "{ from = 2025-03-02 }",
        "scenarios.test.from: leaves the pool empty; the half hours "
        "to choose from run from 2025-03-01T00:00:00 to 2025-03-01T02:30:00",
    ),
    (
        TEST,
        "{ trading_periods = [9] }",
        "test.trading_periods: leaves the pool empty; the nearest that does not is 6",
    ),
    (
        TEST,
        '{ weekdays = ["Mon"] }',
        "test.weekdays: leaves the pool empty; the nearest that does not is 'saturday'",
    ),
    (
        TEST,
        '{ weekdays = ["Satday"] }',
        "test.weekdays[1]: 'Satday' is not a day of the week; the nearest is 'saturday'",
    ),
    (TEST, "{ months = [13] }", "scenarios.test.months[1]: must be at most 12, not 13"),
    (TEST, '{ from = "1/3/2025" }', "scenarios.test.from: 1/3/2025 is not a date such as"),
    (TEST, "{ from = 2025-03-02, to = 2025-03-01 }", "scenarios.test.from: 2025-03-02 is after to"),
    (
        "seed = 1",
        "weights = [{ months = [4], weight = 2 }]",
        "scenarios.weights[1].months: leaves the pool empty",
    ),
    (
        "seed = 1",
        'noise = { nodes = ["MILL"], high_mw = 5 }',
        "noise.nodes: a bid replaces the demand at 'MILL'",
    ),
    (
        "seed = 1",
        'noise = { nodes = ["TOWN"], high_mw = -5 }',
        "scenarios.noise.high_mw: must be above low_mw",
    ),
]


def refusal(run, path, db):
    code, out, err = run("study", "run", path, "--db", db)
    assert (code, out, err.count("\n")) == (2, b"", 1)
    return err


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES, ids=range(len(MISTAKES)))
def test_a_bad_setting_is_refused_and_nothing_is_written(
    one_bus_store, tmp_path, run, old, new, message
):
    path, before = write_study(tmp_path, (old, new)), one_bus_store.path.read_bytes()
    err = refusal(run, path, one_bus_store.path)
    assert err.startswith(f"error: {path}: ")
    assert message in err
    assert one_bus_store.path.read_bytes() == before


def test_a_missing_file_or_store_is_named_and_not_created(tmp_path, run):
    db = tmp_path / "new.duckdb"
    assert "no.toml: no such file" in refusal(run, tmp_path / "no.toml", db)
    assert "new.duckdb: no such store" in refusal(run, write_study(tmp_path), db)
    assert not db.exists()
    assert "holds no intervals" in refusal(run, write_study(tmp_path), Store.open(db).path)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + STUDY.encode(),
        STUDY.encode("utf-16"),
        STUDY.replace("\n", "\r\n").encode(),
        f"# café\n{STUDY}".encode("cp1252"),
    ],
    ids=["bom", "utf-16", "crlf", "code page in a comment"],
)
def test_a_file_saved_on_windows_reads_the_same(tmp_path, data):
    (tmp_path / "saved.toml").write_bytes(data)
    assert (
        read_study(tmp_path / "saved.toml").settings == read_study(write_study(tmp_path)).settings
    )


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path, run):
    (tmp_path / "old.toml").write_bytes('name = "x"\nnode = "café"'.encode("cp1252"))
    assert "old.toml, line 2: the text is not UTF-8" in refusal(
        run, tmp_path / "old.toml", tmp_path / "db"
    )


def test_a_huge_file_is_refused(tmp_path, run):
    (tmp_path / "huge.toml").write_text("#" * 1_000_001)
    assert "limit of 1,000,000" in refusal(run, tmp_path / "huge.toml", tmp_path / "db")
