"""What public objects show at a prompt and in a notebook, and the frames that results make."""

import hashlib
import json
import pickle
from datetime import UTC, date, datetime
from html.parser import HTMLParser

import polars as pl
import pytest

import offerstack as o
from offerstack.case import Interval
from offerstack.common.showing import Shown
from offerstack.common.tabulating import Results
from offerstack.errors import InputError, SolverError
from offerstack.store.inputs import StoredInterval
from offerstack.strategy.surfaces import recover, surface_key
from offerstack.studies.hashing import _digest, input_hash
from offerstack.studies.kind import Summary

#: A name that would be markup, if it were not escaped.
NODE = "<img src=x>&"
TAGS = {"div", "p", "b", "pre", "table", "thead", "tbody", "tr", "th", "td"}
MILL = o.Consumer(utility=100, sites=[{"node": NODE, "max_load_mw": 60}])
CASE = o.Case.build(
    Interval.at(datetime(2025, 2, 26, 11, 55), NODE),
    buses={"bus": ["A", "B"], "island": ["NI", "SI"]},
    nodes={"node": [NODE, "B"]},
    node_buses={"node": [NODE, "B"], "bus": ["A", "B"]},
    demand={"node": [NODE, "B"], "demand_mw": [40, 10]},
    offers={"offer": [NODE, "H"], "node": [NODE, "B"]},
    energy_tranches=[
        {"offer": NODE, "tranche": 1, "price": 20, "quantity_mw": 50},
        {"offer": NODE, "tranche": 2, "price": 80, "quantity_mw": 100},
        {"offer": "H", "tranche": 1, "price": 5, "quantity_mw": 100},
    ],
)
UNSOLVABLE = CASE.replace(rules=[{"unmodelled": NODE}])
STACK = {"offer": [NODE, "mill"], "reserve_type": ["TWDR", "IL"], "price": [1, 4]}


class Page(HTMLParser):
    def __init__(self, thing):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(thing._repr_html_())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def plan():
    return o.optimise(MILL.participant(), [o.Scenario(CASE)], o.Options(solver="highs"))


def test_every_object_is_brief_and_escaped(plan, store, tmp_path):
    mill, clearing = MILL.participant(), o.clear(CASE, solver="highs")
    problem = o.Problem({**STACK, "available_mw": [60, 50]}, required_mw=65)
    short = o.Problem({**STACK, "available_mw": [6, 5]}, required_mw=65)
    responses = o.respond(problem, solver="highs")
    variant = o.Variant(name=NODE, demand=[{"nodes": [NODE], "factor": 2}])
    series = [{"trading_date": date.fromordinal(738000 + n), "price": n} for n in range(400)]
    things = [
        *(CASE, CASE.tables, o.Case.build(), Results([CASE] * 500), store, o.list_intervals(store)),
        o.Store(tmp_path / "missing"),
        *(clearing, clearing.tables(), o.clear(UNSOLVABLE), o.explain_price(clearing, NODE)),
        *(o.problems(clearing), problem, responses, *responses, *o.respond(short, solver="highs")),
        *(MILL, mill, o.Limits(), o.Options(), o.Scenario(CASE), o.FrequencyKeeping()),
        o.Consumer(utility={"prices": series}, sites=MILL.sites),
        *(plan, *plan.stacks, recover(CASE, mill, o.Options(solver="highs"))),
        *(o.simulate(case, mill, plan.stacks) for case in (CASE, UNSOLVABLE)),
        *(variant, o.what_if(CASE, [variant], "highs"), Summary(f"{NODE}\n{NODE}", (NODE,))),
    ]
    for thing in things:
        assert len(repr(thing)) < 600, type(thing)
        assert " at 0x" not in repr(thing)
        assert len(thing._repr_html_()) < 6000, type(thing)
        assert Page(thing).tags <= TAGS, type(thing)
    assert NODE in Page(plan).texts


def test_the_figures_shown_are_those_worked_by_hand(plan):
    when = "2025-02-26 11:55 (period 24)"
    assert repr(o.clear(CASE, solver="highs")) == (
        f"<Clearing: {when}, optimal, NI $20.00, SI $5.00/MWh by load>"
    )
    # The mill stops 5 kW short of the $80 tranche, and gains $80 on each MW.
    assert "$4,000/h in sample" in repr(plan)
    assert "49.995" in Page(plan).texts
    outcome = o.simulate(CASE, MILL.participant(), plan.stacks)
    assert repr(outcome) == f"<Outcome: {when}, optimal, profit $4,000/h>"


def test_a_failure_keeps_its_row_and_has_no_figures(plan):
    mill = MILL.participant()
    failed = o.simulate(UNSOLVABLE, mill, plan.stacks)
    taker = o.simulate(CASE, mill, o.price_taker(mill))
    frame = o.tabulate({"plan": [failed], "taker": taker})
    columns = "name", "trading_period", "status", "profit_per_hour", "energy_mw", "energy_price"
    assert frame.select(columns).rows() == [
        ("plan", 24, "failed", None, None, None),
        ("taker", 24, "optimal", 60 * (100 - 80), 60, 80),
    ]
    assert frame["interval_start"][0].hour == 11
    assert o.tabulate(failed).schema == o.tabulate(taker).schema
    assert taker.to_frame()["profit_per_hour"].item() == 1200
    with pytest.raises(SolverError, match="not modelled"):
        failed.to_frame()
    clearings = o.tabulate(o.clear(case, solver="highs") for case in (UNSOLVABLE, CASE))
    assert clearings["system_cost"].to_list() == [None, 40 * 20 + 10 * 5]


def test_likely_mistakes_are_named(plan, store):
    mistakes = {
        "mix Case and Plan": lambda: o.tabulate([plan, CASE]),
        "a Stack has no row": lambda: o.tabulate(plan.stacks),
        "this is a Plan": lambda: o.simulate(CASE, MILL.participant(), plan),
        "this is a Case": lambda: o.split_cases(CASE),
        "one interval": lambda: o.load_cases(store, StoredInterval(CASE.interval, "")),
    }
    for words, mistake in mistakes.items():
        with pytest.raises(InputError, match=words):
            mistake()


def test_a_list_of_results_is_still_a_list():
    plain = [Interval.at(datetime(2025, 1, 1, n // 60, n % 60, tzinfo=UTC)) for n in range(100)]
    listed = Results(plain)
    assert listed == plain == pickle.loads(pickle.dumps(listed))
    assert (listed[3], listed[::2]) == (plain[3], plain[::2])
    assert "48 more" in repr(listed[::2])
    assert "... 90 more rows" in Page(listed).texts
    assert listed.to_frame().height == 100
    listed.append(NODE)
    assert Page(listed).tags <= TAGS


def test_hashes_do_not_depend_on_what_is_shown(plan, monkeypatch):
    mill, options = MILL.participant(), o.Options()
    inputs = mill, options, plan.stacks, CASE.interval
    before = input_hash(*inputs), surface_key(mill, options)
    monkeypatch.setattr(Shown, "__repr__", lambda self: "")
    assert (input_hash(*inputs), surface_key(mill, options)) == before

    written = json.dumps([[NODE, "2025-02-25 22:55:00+00:00", "2025-02-26", 24]])
    assert _digest(CASE.interval) == hashlib.sha256(written.encode()).digest()

    def variant(middle):
        nodes = [*"ABCDEFG", middle, *"HIJKLMN"]
        return o.Variant(name="v", demand=[{"nodes": nodes, "factor": 2}])

    assert repr(variant("x")) == repr(variant("y"))
    assert input_hash(variant("x")) != input_hash(variant("y"))
    for abridged in (CASE, pl.DataFrame(), o.Problem({**STACK, "available_mw": [6, 5]}, 5)):
        with pytest.raises(TypeError):
            input_hash(abridged)
