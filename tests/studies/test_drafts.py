"""A policy in the layout of the Authority's files, and what `ingest` makes of it."""

import io
import shutil
from datetime import date

import polars as pl
import pytest

from helpers import authority
from helpers.backfills import change, store_of
from helpers.small_market import write_folder
from offerstack import run_study
from offerstack.cli import main
from offerstack.common.errors import InputError
from offerstack.ingest import ingest
from offerstack.store import Store
from offerstack.strategy.stack_frames import stacks_to_frame
from offerstack.studies.drafts.drafting import draft
from offerstack.studies.drafts.layout import split_percent
from offerstack.studies.drafts.request import Request
from offerstack.studies.export import stacks_csv
from offerstack.studies.file import read_study
from offerstack.studies.policy.given import read_stacks

DAY = date.fromisoformat(authority.DAY)
LAKE = "LAK2201 LAK0"
COMMON = """
scenarios.train = {}
solve = { solver = "highs", policies = ["price_taker"] }
"""
STUDIES = {
    "lake": """
[generator]
reserve_class = ["FIR", "SIR"]
plants = [{ offer = "LAK2201 LAK0", capacity_mw = 100, marginal_cost = 20, max_reserve_mw = 30 }]
""",
    "mill": """
[consumer]
utility = 90
sites = [{ node = "MIL0331", max_load_mw = 60, firm_load_mw = 25, max_reserve_mw = 10 }]
""",
}
#: These replace the lake's own stacks: product, class, tranche, price and MW.
STACKS = [
    ("energy", None, 1, 0.01, 60.125),
    ("energy", None, 2, 150.5, 20),
    ("reserve", "FIR", 1, 0.5, 10),
    ("reserve", "FIR", 2, 7, 20),
    ("reserve", "SIR", 1, 2, 5),
]
TRANCHES = "SELECT product, reserve_class, tranche, price, quantity_mw FROM market.final_offers"


@pytest.fixture(scope="module")
def studied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drafts")
    market = write_folder(
        folder / "market",
        intervals="interval_start\n2025-03-01 00:00\n",
        nodes=f"node\nN\nMIL0331\n{LAKE}\n",
        node_buses=f"node,bus\nN,B\nMIL0331,B\n{LAKE},B\n",
        demand="node,demand_mw\nN,10\nMIL0331,50\n",
        offers="offer,node,trader,ramp_up_mw_per_hour,ramp_down_mw_per_hour\n"
        f"G,N,GASS,,\n{LAKE},{LAKE},HYDR,400,300\n",
        energy_tranches=f"offer,tranche,price,quantity_mw\nG,1,50,200\n{LAKE},1,5,100\n",
        reserve_tranches="offer,reserve_class,reserve_type,tranche,price,quantity_mw,"
        f"generation_percent\n{LAKE},FIR,PLSR,1,1,5,20\n{LAKE},FIR,PLSR,2,2,5,30\n"
        f"{LAKE},SIR,PLSR,1,1,5,80\n",
    )
    store = store_of(folder / "store.duckdb", market)
    for name, text in STUDIES.items():
        (path := folder / f"{name}.toml").write_text(f'name = "{name}"{COMMON}{text}')
        assert run_study(path, store.path).is_complete
    with store.write() as connection:
        connection.execute("DELETE FROM results.policy_tranches WHERE study = 'lake'")
        connection.executemany(
            "INSERT INTO results.policy_tranches (study, policy_id, node, side, product, "
            "reserve_class, tranche, price, quantity_mw) "
            f"VALUES ('lake', 'price_taker', '{LAKE}', 'offer', ?, ?, ?, ?, ?)",
            STACKS,
        )
    return store


@pytest.fixture
def own(studied, tmp_path):
    return Store(shutil.copy(studied.path, tmp_path / "own.duckdb"))


def drafted(store, study="lake", layout="offers", first=DAY, last=None, periods="1", **more):
    request = Request(layout, first, last or first, periods, **more)
    return draft(store, study, "price_taker", request)


def frame(written):
    return pl.read_csv(io.StringIO(written.csv))


def test_offers_and_bids_read_back(own, tmp_path):
    lake, mill = drafted(own), {"study": "mill", "trader": "mill"}
    assert lake.csv.splitlines()[0] == authority.OFFERS
    assert f"{LAKE}: 19.875 MW is not offered" in " ".join(lake.notes)
    bids, load = drafted(own, layout="bids", **mill), drafted(own, **mill)
    files = authority.write(tmp_path / "out", a=lake.csv, b=bids.csv, c=load.csv)
    assert not ingest(own, files).problems
    assert own.query(f"{TRANCHES} WHERE trader = 'HYDR' ORDER BY ALL").rows() == STACKS
    facts = own.query(
        "SELECT trader, node, unit, reserve_type, generation_percent, ramp_up_mw_per_hour, "
        "ramp_down_mw_per_hour, capacity_mw FROM market.final_offers "
        "ORDER BY trader, product, reserve_class, tranche"
    )
    who = ("HYDR", "LAK2201", "LAK0")
    assert facts.rows() == [
        *[(*who, None, None, 400, 300, 100)] * 2,
        *[(*who, "PLSR", percent, None, None, None) for percent in (16.6, 33.3, 80)],
        ("MILL", "MIL0331", None, "IL", None, None, None, None),
    ]
    columns = "trader, node, is_dispatchable, tranche, price, quantity_mw"
    assert own.query(f"SELECT {columns} FROM market.final_bids ORDER BY tranche").rows() == [
        ("MILL", "MIL0331", True, 1, 20_000, 25),
        ("MILL", "MIL0331", True, 2, 90, 35),
    ]
    with pytest.raises(InputError, match="give --trader: the store has none"):
        drafted(own, "mill", "bids")  # A draft is no record of who trades there.


@pytest.mark.slow
def test_a_draft_never_displaces_the_published_day(own, tmp_path):
    """A newer draft replaces a whole stack, and published rows replace any draft."""

    def take(name, text, **options):
        return ingest(own, authority.write(tmp_path / "in", **{name: text}), **options)

    def energy():
        query = f"{TRANCHES} WHERE unit = 'LAK0' AND product = 'energy' ORDER BY ALL"
        return own.query(query)["price"].to_list()

    take("longer", drafted(own, rest_at_cap=True).csv)
    assert energy() == [0.01, 150.5, 9000]
    take("shorter", drafted(own).csv)
    assert energy() == [0.01, 150.5]
    take("real", authority.offers([1]))
    published = own.query("FROM market.offer_revisions ORDER BY ALL")
    assert (published.height, energy()) == (7, [10])
    later = drafted(own)
    assert frame(later)["MaximumRampUpMegawattsPerHour"][0] == 99
    assert "a store of its own" in take("later", later.csv).files[0].notes[-1]
    assert "--replace would delete" in str(take("later", later.csv, replace=True).problems)
    assert own.query("FROM market.offer_revisions ORDER BY ALL").equals(published)


@pytest.mark.parametrize(
    ("first", "periods", "expected"),
    [
        (date(2025, 4, 5), None, [48, 50]),
        (date(2025, 9, 27), None, [48, 46]),
        (date(2025, 4, 5), "47-50, 3", [3, 5]),
    ],
)
def test_days_on_which_the_clocks_change(studied, first, periods, expected):
    written = drafted(studied, first=first, last=first.replace(day=first.day + 1), periods=periods)
    days = frame(written).group_by("TradingDate").agg(pl.col("TradingPeriod").n_unique())
    assert days.sort("TradingDate")["TradingPeriod"].to_list() == expected
    assert "the clocks change" in written.notes[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": date(2025, 9, 28), "periods": "47"}, "2025-09-28 has 46"),
        ({"periods": "9-3"}, "'9-3' is not a period"),
        ({"last": date(2025, 3, 1)}, "--to must be from 2025-03-14"),
        ({"layout": "bids"}, "a generator has no bids"),
        ({"ramp_up": ["LAK0=5"]}, "no plant 'LAK0'"),
        ({"ramp_down": ["nan"]}, "'nan' is not a number"),
        ({"study": "mill", "layout": "bids", "firm_price": 80}, "give a higher --firm-price"),
    ],
)
def test_a_bad_request_is_refused(studied, options, message):
    with pytest.raises(InputError, match=message):
        drafted(studied, **options)


def test_what_the_store_lacks_is_asked_for(own):
    change(own, "UPDATE market.offers SET trader = '38486', ramp_up_mw_per_hour = NULL")
    change(own, "DELETE FROM market.reserve_tranches")
    with pytest.raises(InputError, match="give --trader and --ramp-up and --ramp-down"):
        drafted(own)
    given = {"trader": "ABCD", "ramp_up": ["1", f"{LAKE}=70"], "ramp_down": ["60"]}
    with pytest.raises(InputError, match="give --reserve-percent"):
        drafted(own, **given)
    rows = frame(drafted(own, **given, reserve_percent=["90"]))
    assert rows.select("ParticipantCode", "^MaximumRamp.*$").row(0) == ("ABCD", 70, 60)
    assert rows["PartiallyLoadedSpinningReservePercent"].to_list() == [None, None, 30, 60, 90]
    change(own, "UPDATE market.offers SET is_intermittent = true")
    with pytest.raises(InputError, match="needs a forecast"):
        drafted(own, **given)


def test_a_stack_that_the_layout_cannot_hold_is_refused(own):
    change(own, "UPDATE results.policy_tranches SET quantity_mw = 1.0005 WHERE price = 7")
    with pytest.raises(InputError, match=r"tranche 2 of the FIR offer .* holds 3 decimals"):
        drafted(own)
    change(
        own,
        "INSERT INTO results.policy_tranches SELECT t.* REPLACE (n AS tranche, 200 + n AS price, "
        "1 AS quantity_mw) FROM results.policy_tranches t, range(3, 6) r(n) WHERE price = 150.5",
    )
    with pytest.raises(InputError, match="has 6 tranches, and the market takes 5"):
        drafted(own, rest_at_cap=True)


def test_shares_of_a_percentage_never_sum_to_more():
    assert split_percent(100, [1, 1, 1]) == [33.3] * 3
    assert split_percent(0.29, [5]) == [0.2]


def test_the_plain_export_names_the_class_only_if_there_are_two(studied):
    released = "study,policy_id,node,product,tranche,side,price,quantity_mw"
    assert stacks_csv(studied, "mill").splitlines()[0] == released
    assert stacks_csv(studied, "lake").splitlines()[0] == f"{released},reserve_class"


def test_the_plain_export_reads_back_as_given_stacks(studied, tmp_path):
    lake = read_study(studied.path.with_name("lake.toml")).settings.generator.participant()
    [path] = authority.write(tmp_path, mine=stacks_csv(studied, "lake", "price_taker"))
    assert stacks_to_frame(lake.axes, read_stacks(path, lake)).drop("node", "side").rows() == STACKS


@pytest.mark.parametrize(
    ("options", "code", "said"),
    [
        ("--format offers --from 2025-03-14 --periods 2 --ramp-up 7", 0, "ramps down 300 MW/h"),
        ("--format offers", 2, "needs --policy and --from"),
        ("--from 2025-03-14", 2, "need --format"),
    ],
)
def test_the_command(studied, capsys, options, code, said):
    chosen = ["lake", "--policy", "price_taker", "--db", str(studied.path)]
    with pytest.raises(SystemExit) as exit:
        main(["study", "export", *chosen, *options.split()])
    out, err = capsys.readouterr()
    assert (exit.value.code, out.count("\n2025-03-14,2,HYDR,")) == (code, 0 if code else 5)
    assert said in err


def test_the_layout_is_that_of_the_real_files(studied, reference):
    for layout, study in (("offers", "lake"), ("bids", "mill")):
        real = (reference / "emi" / "heads" / f"20261105_{layout.title()}.csv").read_text("utf-8")
        ours = drafted(studied, study, layout, trader="ABCD").csv
        assert ours.splitlines()[0] == real.splitlines()[0]
