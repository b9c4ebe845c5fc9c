"""Write a first study file for a unit or a load, from what the store recorded of it."""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.matching import WHOLE, ranked
from offerstack.common.names import nearest
from offerstack.common.places import place_of, site_of
from offerstack.sql import scripts
from offerstack.store import Store, rows
from offerstack.store.finding import LEAST_LOAD_MW, Named, everything_named
from offerstack.store.inputs import StoredInterval, as_frame
from offerstack.studies.half_hours import half_hours, when
from offerstack.studies.policy.available import recorded_capacities

#: A first run should be short, so it takes so many half hours from so many recent days.
_MOST_HALF_HOURS, _MOST_DAYS = 72, 12
#: In $/MWh: the highest offer price of MW that must run, and the lowest bid price of firm load.
_MUST_RUN_PRICE, _FIRM_PRICE = 1.0, 9000.0
#: A unit with less than this share of its MW above the first price is costed as must-run.
_DEAR_SHARE = 0.1
#: Stand-ins for what no record can tell.
_UTILITY, _COST, _FIRM_SHARE, _NEW_MW = 300, 150, 0.8, 50
_PERIOD = ("trading_date", "trading_period")
_UNITS = "SELECT DISTINCT offer FROM market.energy_tranches WHERE quantity_mw > 0"
#: Offers that never had any MW, but for those of a load.
_IDLE_UNITS = f"""
    SELECT offer FROM market.offers WHERE node IS NOT NULL
    EXCEPT SELECT node FROM market.demand WHERE demand_mw > 0
    EXCEPT SELECT offer FROM market.reserve_tranches WHERE reserve_type = 'IL'
    EXCEPT SELECT bid FROM market.bids EXCEPT ({_UNITS})
"""
_NODES = """
    SELECT DISTINCT node, node FROM market.nodes
    UNION SELECT DISTINCT bid, node FROM market.bids WHERE node IS NOT NULL
    UNION SELECT DISTINCT offer, node FROM market.offers WHERE node IS NOT NULL
"""


@dataclass(frozen=True)
class _History:
    """The recent half hours of a unit or a node, and their rows of sql/drafts/history.sql."""

    half_hours: Sequence[StoredInterval]
    rows: pl.DataFrame

    def totals(self, item: str) -> pl.DataFrame:
        return self.rows.filter(item=item).group_by(_PERIOD).agg(pl.col("mw").sum())

    def most(self, item: str) -> float:
        return float(max(self.totals(item)["mw"], default=0.0))


def new_study(store: Store, text: str, name: str | None = None) -> tuple[str, str]:
    """The name and the text of a study of the offer, node or place that `text` names.

    No stored study has that name, because running the file would replace its results.
    """
    stored = half_hours(store)
    subject, is_unit = _subject(store, text)
    history = _history(store, stored, subject, is_unit)
    taken = set(store.query("SELECT study FROM meta.studies")["study"])
    stem = name or re.sub(r"\W+", "_", subject.lower()).strip("_") or "study"
    names = [stem, *(f"{stem}_{number}" for number in range(2, len(taken) + 2))]
    name = next(each for each in names if each not in taken)
    place = f" ({place_of(subject)})" if place_of(subject) else ""
    first, last = history.half_hours[0].interval, history.half_hours[-1].interval
    lines = [
        *_comment(
            f"What should {subject}{place} {'offer' if is_unit else 'bid'}? The recorded figures "
            f"are from {len(history.half_hours):,} half hour(s), {first.trading_date} to "
            f"{last.trading_date}. The market's files do not tell those marked GUESS, and the "
            "results depend on them. Prices are in $/MWh."
        ),
        f"name = {_quoted(name)}",
        "",
        *(_plant(store, subject, history) if is_unit else _site(store, subject, history)),
        "",
        *_scenarios(history.half_hours),
        "",
        "[solve]",
        *_comment(
            "stochastic is the optimised stack. It is compared with what was recorded, with "
            "trading at true cost or value, and with knowing each half hour in advance."
        ),
        'policies = ["stochastic", "recorded", "price_taker", "clairvoyant"]',
    ]
    return name, "\n".join(lines) + "\n"


def _subject(store: Store, text: str) -> tuple[str, bool]:
    """The offer or the node that is meant, and whether it is an offer."""
    units = set(store.query(_UNITS)["offer"])
    nodes: dict[str, str] = dict(store.query(_NODES).rows())
    spelt = [each for each in {*units, *nodes} if each.casefold() == text.strip().casefold()]
    if text in spelt or len(spelt) == 1:
        name = text if text in spelt else spelt[0]
        is_unit = name in units or name in store.query(_IDLE_UNITS)["offer"]
        return (name, True) if is_unit else (nodes[name], False)
    loads = {each.name for each in filter(_has_load, everything_named(store))} & nodes.keys()
    scores = ranked(text, units | loads)
    best = max(scores.values(), default=0.0)
    meant = [name for name, score in scores.items() if score == best >= WHOLE]
    if len(meant) == 1:
        return meant[0], meant[0] in units
    if meant:
        raise InputError(f"{text!r} could be {', '.join(map(repr, meant))}. Name one")
    raise InputError(
        f"{store.path}: no offer or node {text!r}; {nearest(text, units | nodes.keys())}"
    )


def _has_load(named: Named) -> bool:
    return named.is_load or named.kind == "bid"


def _history(store: Store, stored: Sequence[StoredInterval], name: str, is_unit: bool) -> _History:
    """The last days on which the unit offered any MW or, failing that, was listed at all."""
    names = {"offer": name if is_unit else None, "node": None if is_unit else name}
    with store.read() as connection, rows.registered(connection, "chosen", as_frame(stored)):
        found = connection.sql(scripts("drafts")["history"], params=names).pl()
    offering = found.filter(pl.col("mw") > 0, item="energy")
    if not (days := (offering if offering.height else found)["trading_date"].unique().to_list()):
        raise InputError(f"{store.path}: {name!r} is in none of the half hours that studies use")
    last = max(days)
    first = min(day for day in days if last - day < timedelta(_MOST_DAYS))
    return _History(
        [each for each in stored if first <= each.interval.trading_date <= last],
        found.filter(pl.col("trading_date").is_between(first, last)),
    )


def _plant(store: Store, offer: str, history: _History) -> Iterator[str]:
    node = store.query("SELECT max(node) FROM market.offers WHERE offer = ?", [offer]).item()
    yield "[[generator.plants]]"
    yield f"offer = {_quoted(offer)}"
    if capacity := recorded_capacities(store, history.half_hours, [offer]).get(offer):
        cost, source = _cost(history.rows.filter(pl.col("mw") > 0, item="energy"))
        yield "# The most that it had available. Each half hour keeps its limit, ramps and risk."
    else:
        capacity, cost, source = _NEW_MW, _COST, "This is a round figure."
        yield "# GUESS: it had no MW available, so this study brings it back. Give its size."
        yield "ignore_availability = true"
    yield f"capacity_mw = {_number(capacity)}"
    yield from _comment(f"GUESS: give its fuel cost or water value. {source}")
    yield f"marginal_cost = {_number(cost, 2)}"
    reserve_type = max(("PLSR", "TWDR"), key=lambda each: history.most(f"FIR {each}"))
    if (reserve := history.most(f"FIR {reserve_type}")) >= 1:
        yield from _comment(
            "Its reserve offers stay as recorded. To choose its fast reserve too, which takes "
            "longer, use these lines. They have the most that it offered."
        )
        yield f"# max_reserve_mw = {_number(reserve)}"
        yield f'# reserve_type = "{reserve_type}"'
    yield from _contract("generator", node, capacity / 2, max(cost, 0))


def _cost(tranches: pl.DataFrame) -> tuple[float, str]:
    """A stand-in for a unit's cost, and where it is from. Dearer tranches may hold a mark-up."""
    dear = tranches.filter(pl.col("price") > _MUST_RUN_PRICE)
    share = float(dear["mw"].sum()) / float(tranches["mw"].sum())
    offered = f"It offered {share:.0%} of its MW above ${_MUST_RUN_PRICE:g}, and this is"
    if share <= _DEAR_SHARE:
        return _median_price(tranches), f"{offered} the median price of all."
    cheapest = dear.group_by(_PERIOD).agg(pl.col("price").min(), mw=pl.lit(1.0))
    return _median_price(cheapest), f"{offered} where those tranches typically began."


def _site(store: Store, node: str, history: _History) -> Iterator[str]:
    # A dispatchable bid takes the place of its node's demand.
    both = pl.concat([history.totals("bid"), history.totals("demand")])
    loads = both.unique(_PERIOD, keep="first")["mw"].to_list()
    loads += [0.0] * (len(history.half_hours) - len(loads))
    bids = history.rows.filter(pl.col("price") < _FIRM_PRICE, item="bid")
    utility = _UTILITY if bids.is_empty() else _median_price(bids)
    source = "a round figure" if bids.is_empty() else "the median price that it bid"
    yield "[consumer]"
    yield from _comment(f"GUESS: give the price above which it would cut load. This is {source}.")
    yield f"utility = {_number(utility, 2)}"
    yield from ("", "[[consumer.sites]]", f"node = {_quoted(node)}")
    if (most := max(loads)) < LEAST_LOAD_MW:
        most = _NEW_MW
        yield from _comment("GUESS: no load is recorded here, so this is a new one. Give its size.")
        for offer in sorted(store.query(_UNITS)["offer"]):
            if site_of(node) and site_of(node) == site_of(offer):
                yield f"# For the plant here instead: offerstack study new {_quoted(offer)}"
        yield from (f"max_load_mw = {most}", "firm_load_mw = 0", "adds_load = true")
    else:
        yield from _comment(
            f"Its load ran from {min(loads):,.1f} to {most:,.1f} MW. The bid replaces all of it. "
            "For a new load beside it, set adds_load = true."
        )
        yield f"max_load_mw = {math.ceil(most)}"
        yield from _comment(
            f"GUESS: give the load that it needs at any price. This is {_FIRM_SHARE:.0%} of the "
            "least."
        )
        yield f"firm_load_mw = {max(math.floor(_FIRM_SHARE * min(loads)), 0)}"
    reserve = history.most("FIR IL")
    offered = "This is the most that was offered here" if reserve else "None was offered here"
    yield from _comment(f"To sell interruptible load as fast reserve, use this line. {offered}.")
    yield f"# max_reserve_mw = {_number(reserve or math.ceil(most / 10))}"
    yield from _contract("consumer", node, -most / 2, utility)


def _contract(party: str, node: str, mw: float, price: float) -> Iterator[str]:
    yield ""
    yield from _comment(
        f"Contracts change the best stack greatly, and the store has none. Give each "
        f"{'sale' if mw > 0 else 'purchase, with negative MW,'} like this:"
    )
    yield f"# [[{party}.contracts]]"
    yield f"# node = {_quoted(node)}"
    yield f"# quantity_mw = {_number(mw, 1)}"
    yield f"# price = {_number(price, 0)}"


def _scenarios(stored: Sequence[StoredInterval]) -> Iterator[str]:
    """Train on the first two thirds and test on the rest, in whole days if there are three."""
    step = math.ceil(len(stored) / _MOST_HALF_HOURS)
    periods = sorted({each.interval.trading_period for each in stored})
    kept = periods[(min(step, len(periods)) - 1) // 2 :: step]
    used = [each.interval for each in stored if each.interval.trading_period in kept]
    days = list(dict.fromkeys(each.trading_date for each in used))
    moments: Sequence[date | str] = days if len(days) >= 3 else list(map(when, used))
    cut = max(2 * len(moments) // 3, 1)
    thinned = f", trading_periods = {kept}" if kept != periods else ""
    yield "[scenarios]"
    yield from _comment(
        "The stack learns from train, and is judged on test. Times are New Zealand's, and both "
        "ends count."
        + (" To make a first run short, it has only some periods." if thinned else "")
        + ("" if moments[cut:] else " There is no half hour to spare for a test.")
    )
    for key, own in (("train", moments[:cut]), ("test", moments[cut:])):
        if own:
            yield f"{key} = {{ from = {own[0]}, to = {own[-1]}{thinned} }}"


def _median_price(tranches: pl.DataFrame) -> float:
    """The price at or below which half of the MW lie."""
    mw = pl.col("mw")
    return float(tranches.sort("price").filter(mw.cum_sum() >= mw.sum() / 2)["price"][0])


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent="# ", subsequent_indent="# ")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _number(value: float, decimals: int = 3) -> str:
    return f"{round(value, decimals):z.12g}"
