"""Each kind of change, on markets worked by hand and on real cases, and the notes that it earns."""

import polars as pl
import pytest

from helpers.markets import bid, edit, grid, line, link, require, reserve, risk, unit
from helpers.real_cases import real_cases
from helpers.variants import two_buses, vary
from offerstack import Variant, what_if


def steps(*tranches, **columns):
    return [{"price": price, "quantity_mw": mw, **columns} for price, mw in tranches]


def limited(case, term, name, sense, mw):
    key = {"kind": "branch" if term == "flow" else "market_node", "constraint_name": "limit"}
    return case.extend(
        constraints=[{**key, "sense": sense, "limit_mw": mw}],
        constraint_terms=[{**key, "term": term, "name": name, "factor": 1}],
    )


def windy():
    """A farm that offers 100 MW at $1, and has wind for 20."""
    wind = {"is_intermittent": True, "is_price_responsive": True, "potential_mw": 20}
    return unit(two_buses(), "wind", "B", (1, 100), capacity_mw=100, **wind)


def ramping():
    rates = {"ramp_up_mw_per_hour": 20.0, "ramp_down_mw_per_hour": 20.0}
    return edit(two_buses(), "offers", cheap={"initial_mw": 60.0, **rates})


def bidding():
    """The bid stands for B's demand of 80 MW, and buys 60."""
    return bid(two_buses(), "mill", "B", (500, 60))


def reserving():
    return risk(reserve(two_buses(), "dear", (3, 50)), "manual", min_risk_mw=10)


def bipole():
    """A takes 80 MW over two poles. With the offset of 60 MW, it needs 20 MW of reserve at $3."""
    poles = [
        pole | {"branch": f"{pole['branch']}.{number}", "pole": number}
        for number in "12"
        for pole in link("S", "A", 100)
    ]
    case = unit(grid({"A": 80, "S": 0}, *poles), "hydro", "S", (10, 200))
    return risk(reserve(case, "spare", (3, 200), node="A"), "hvdc", hvdc_offset_mw=60)


NEW = {"name": "new", "node": "B"}
FIR = {"product": "reserve", "reserve_class": "FIR", "reserve_type": "TWDR"}
OUTAGE = [{"names": ["S-A.1", "A-S.1"], "capacity_mw": 0}]


@pytest.mark.parametrize(
    ("case", "changes", "cost", "said"),
    [
        (two_buses(), {"demand": [{"nodes": ["A", "B"], "add_mw": 5}]}, 200, None),
        (two_buses(), {"demand": [{"island": "NI", "add_mw": -10}]}, -200, None),
        (two_buses(), {"demand": [{"nodes": ["A"], "add_mw": -5}]}, -100, "A: load falls below"),
        (two_buses(), {"demand": [{"nodes": ["A", "B"], "factor": 0.9}]}, -160, "no effect on A"),
        (bidding(), {"demand": [{"nodes": ["B"], "add_mw": 5}]}, 100, None),
        (bidding(), {"bids": [{"price": 15}]}, -200, None),
        (bidding(), {"bids": [{"names": ["mill"], "tranches": steps((99, 70))}]}, 200, None),
        (bidding(), {"bids": [{"names": ["mill"], "withdraw": True}]}, 400, "recorded demand"),
        (two_buses(), {"new_units": [NEW | {"tranches": steps((5, 30))}]}, -450, None),
        (two_buses(), {"new_units": [NEW | {"tranches": steps((95, 30))}]}, 0, "no effect"),
        (two_buses(), {"new_units": [NEW | {"tranches": steps((50, 9)),
                                            "bid_tranches": steps((30, 9))}]}, 180, None),
        (windy(), {"new_units": [NEW | {"tranches": steps((0, 50)), "follows": "wind"}]},
         -200, None),
        (windy(), {"new_units": [NEW | {"tranches": steps((0, 50)), "follows": "dear"}]},
         0, "dear: no wind"),
        (windy(), {"offers": [{"names": ["wind"], "quantity_factor": 2}]}, 0, "recorded potential"),
        (edit(windy(), "offers", wind={"potential_mw": 0.0}),
         {"units": [{"names": ["wind"], "size_factor": 2}]}, 0, "the potential is 0 MW"),
        (windy(), {"units": [{"names": ["wind"], "size_factor": 2}]}, 20 - 300, None),
        (windy(), {"units": [{"names": ["wind"], "capacity_mw": 200, "potential_mw": 200}],
                   "offers": [{"names": ["wind"], "quantity_factor": 2}]}, 80 - 720, "no effect"),
        (ramping(), {"units": [{"ramp_factor": 2}]}, -700, None),
        (ramping(), {"units": [{"names": ["cheap"], "ramp_up_mw_per_hour": 10}]}, 350, None),
        (ramping(), {"offers": [{"names": ["cheap"], "quantity_factor": 0.2}]},
         4600 + 400 - 1800, "cannot ramp down"),
        (two_buses(), {"units": [{"ramp_up_mw_per_hour": 1}]}, 0, "give initial_mw"),
        (limited(two_buses(), "flow", "A-B", "<=", 70),
         {"constraints": [{"names": ["limit"], "limit_mw": 75}]}, -350, None),
        (limited(two_buses(), "flow", "A-B", "<=", 70),
         {"branches": [{"names": ["A-B"], "capacity_factor": 2}]}, 0, "limit: still set"),
        (limited(two_buses(), "flow", "A-B", "<=", 95),
         {"constraints": [{"names": ["limit"], "withdraw": True}], "demand": [{"add_mw": 1}]},
         20, "constraints[1]: no effect"),
        (limited(two_buses(), "generation", "cheap", ">=", 40),
         {"offers": [{"names": ["cheap"], "quantity_factor": 0.2}]}, 3900, "limit: its units"),
        (two_buses(), {"branches": [{"names": ["A-B"], "capacity_mw": 0}]}, 6100, "cut off"),
        (two_buses(), {"losses": {"segments": 3}}, 0, "losses: no effect"),
        (reserving(), {"risks": [{"min_risk_mw": 30, "free_reserve_mw": 5}]}, 45, None),
        (reserving(), {"risks": [{"island": "SI", "min_risk_mw": 30}]}, 0, "no effect"),
        (reserving(), {"offers": [FIR | {"names": ["dear"], "tranches": steps((1, 4), (7, 9))}]},
         46 - 30, None),
        (reserving(),
         {"new_units": [NEW | {"reserve_tranches": steps((1, 5), reserve_class="FIR")}]},
         -10, None),
        (risk(reserving(), "generator"), {"new_units": [NEW | {"tranches": steps((5, 30))}]},
         -450, "give is_risk"),
        (risk(reserving(), "generator"),
         {"new_units": [NEW | {"tranches": steps((5, 30)), "is_risk": True}]}, -450 + 60, None),
        (reserve(two_buses(), "IL", (1, 50), node="B", reserve_type="IL"),
         {"demand": [{"factor": 0.5}]}, -700, "B: more interruptible load"),
        (bipole(), {"branches": OUTAGE}, 180, "NI HVDC risk offset is cut to 0 MW"),
        (bipole(), {"branches": [{"names": ["S-A.1"], "capacity_mw": 40}]}, 60, "cut to 40 MW"),
        (bipole(), {"branches": OUTAGE, "risks": [{"hvdc_offset_mw": 50}]}, 30, "free reserve"),
        (limited(bipole(), "flow", "S-A.1", "<=", 90),
         {"constraints": [{"names": ["limit"], "limit_mw": 0}]}, 180, "cut to 0 MW"),
    ],
)  # fmt: skip
def test_a_change_has_its_worked_cost_and_its_note(case, changes, cost, said):
    totals, _ = vary(case, **changes)
    assert totals["system_cost_change"] == pytest.approx(cost)
    assert said in totals["message"] if said else totals["message"] is None


def test_traders_are_paid_for_energy_and_reserve_and_pay_for_bids():
    case = require(reserve(bidding(), "dear", (3, 50)), 10)
    case = edit(case, "offers", cheap={"trader": "one"}, dear={"trader": "two"})
    _, read = vary(case, branches=[{"names": ["A-B"], "capacity_mw": 40}])
    assert read("traders", "revenue_per_hour") == {"one": 400, "two": 1800 + 30, "unknown": 0}
    assert read("traders", "net_per_hour_change") == {"one": -800, "two": 1800, "unknown": -4200}


def test_offers_that_tie_move_no_more_than_they_must():
    case = grid({"A": 0, "B": 75}, line("A", "B"))
    for name in "abcdef":
        case = unit(case, name, "A", (10, 20))
    for mw in (-30, 1, 30):
        _, read = vary(case, demand=[{"add_mw": mw}])
        assert sum(map(abs, read("offers", "energy_mw_change").values())) == pytest.approx(abs(mw))


def test_the_real_link_on_one_pole_and_a_real_farm_doubled(reference):
    case = real_cases(reference, "NRSS_202501271000*")[3]
    pole, farm = [{"names": ["BEN_HAY1.1", "HAY_BEN1.1"], "capacity_mw": 0}], ["LTN2201 TUR0"]
    variants = [
        Variant(name="pole", branches=pole),
        Variant(name="kept", branches=pole, risks=[{"island": "NI", "hvdc_offset_mw": 650}]),
        Variant(name="offer", offers=[{"names": farm, "quantity_factor": 2}]),
        Variant(name="farm", units=[{"names": farm, "size_factor": 2}]),
    ]
    tables = what_if(case, variants, "highs")
    price = dict(tables["whatif_nodes"].filter(node="HAY2201").select("variant", "price").rows())
    assert (price["pole"], price["kept"]) == pytest.approx((464.64, 278.90), abs=0.01)
    made = tables["whatif_offers"].filter(offer=farm[0])
    assert made["energy_mw"].to_list()[-2:] == pytest.approx([141, 282], abs=0.2)
    notes = tables["whatif_notes"]
    assert notes.filter(variant="offer")["kind"].to_list() == ["no_effect", "limited"]
    assert notes.filter(variant="farm").is_empty()


@pytest.mark.parametrize(
    ("pattern", "position"),
    [("FP_2013102016*", 0), ("NRSS_202303022100*", 1), ("RTD_202307311230*", 0)],
)
def test_real_cases_show_only_the_changes_that_were_made(reference, pattern, position):
    """One has the 2013 rules, one starts from the interval before, and one calculates its load."""
    case = real_cases(reference, pattern)[position]
    dear = {"name": "dear", "node": "HAY2201", "tranches": steps((90_000, 10))}
    variants = [
        Variant(name="same"),
        Variant(name="idle", new_units=[dear]),
        Variant(name="more", demand=[{"nodes": ["HAY2201"], "add_mw": 0.1}]),
    ]
    tables = what_if(case, variants, "highs")
    for rows in tables.values():
        changes = rows.filter(pl.col("variant") != "more").select(pl.selectors.ends_with("_change"))
        assert not changes.to_numpy().any()
    price = tables["whatif_nodes"].filter(variant="base", node="HAY2201")["price"].item()
    assert tables["whatif_outcomes"]["objective_change"][-1] == pytest.approx(price / 10, abs=0.01)
    has_note = not tables["whatif_notes"].filter(variant="base").is_empty()
    assert has_note == case.row("rules")["starts_from_previous"]
