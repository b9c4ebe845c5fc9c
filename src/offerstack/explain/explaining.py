"""`explain_price`: find the interval, clear it, and work out why a node's price is what it is."""

import math
from datetime import datetime
from pathlib import Path

import polars as pl

from offerstack.case import Case
from offerstack.common.calendar import clock
from offerstack.common.errors import InputError, SolverError
from offerstack.common.names import nearest
from offerstack.common.wording import dollars
from offerstack.explain.buses import priced_buses
from offerstack.explain.explanation import Explanation
from offerstack.explain.optimum import Optimum
from offerstack.explain.parts import Part, moved_offers, split_price
from offerstack.explain.replaying import Replay, is_same_price, load_case, replay
from offerstack.explain.stepping import with_more_load
from offerstack.explain.times import choose_interval, read_time
from offerstack.explain.wording import TIE_BREAKS, Subject
from offerstack.market.clearing import Clearing, clear
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.store.older import in_current_format

_DEAD = Subject("rule", None, "the node is dead or cut off, and SPD prices it at zero")
_BY_RULE = Subject("rule", None, "SPD's price for a bus with no flow")
_PARTS: dict[str, type[pl.DataType]] = {
    **dict.fromkeys(Subject._fields, pl.String),
    **dict.fromkeys(("mw", "price", "amount"), pl.Float64),
}
_STEPS = pl.Schema({"added_mw": pl.Float64(), "price": pl.Float64(), "status": pl.String()})


def explain_price(
    source: Store | str | Path | Case | Clearing,
    node: str,
    at: str | datetime | None = None,
    *,
    case_id: str | None = None,
    step_mw: float = 10.0,
) -> Explanation:
    """Split a node's price into the marginal offers, losses, binding constraints and reserve.

    Args:
        source: A store or its file, or else one `Case` or `Clearing`.
        node: The pricing node.
        at: For a store, any time in the interval, or a trading period such as `2025-02-26 TP24`.
            A time with no zone is New Zealand's.
        case_id: For a store, the case to take where several cover that time.
        step_mw: The interval is cleared again with this much more load at the node, and this much
            less. Zero leaves that out.

    Returns:
        An `Explanation`, which prints as a few lines. Its frame `parts` adds up to its `price`, in
        $/MWh, and `write_program` writes the interval as an LP or MPS file.

    Raises:
        InputError: The node is unknown, or the time does not give exactly one interval.
        SolverError: The interval has no prices.

    >>> from offerstack import explain_price, generate_market, split_cases
    >>> why = explain_price(split_cases(generate_market(days=1))[36], "SMELTER")
    >>> why.parts.columns
    ['kind', 'name', 'description', 'mw', 'price', 'amount']
    >>> round(why.parts["amount"].sum(), 5) == why.price
    True
    """
    check_step(step_mw)
    if not isinstance(source, (Case, Clearing)):
        if at is None:
            raise InputError("at: give a time, to choose one of the store's intervals")
        store = source if isinstance(source, Store) else Store(Path(source))
        return explain(replay_at(store, node, at, case_id), step_mw)
    if at is not None or case_id is not None:
        raise InputError("at and case_id choose among a store's intervals, and a case is only one")
    clearing = clear(source) if isinstance(source, Case) else source
    return explain(Replay(clearing, _known(node, clearing._market.inputs.case), None, []), step_mw)


def check_step(step_mw: float) -> None:
    if not 0 <= step_mw < math.inf:
        raise InputError(f"the step in load must be finite and at least 0 MW, not {step_mw}")


def replay_at(store: Store, node: str, at: str | datetime, case_id: str | None) -> Replay:
    """Clear the stored interval that covers a time, with notes on how it stands in the store."""
    span, store = read_time(at), in_current_format(store)
    with store.kept_open():
        stored, notes = choose_interval(store, span, node, case_id)
        case = load_case(store, stored)
    found = replay(store, stored, case, _known(node, case))
    with store.read() as connection:
        key = [*stored.interval[2:], found.node]
        half_hour = connection.execute(scripts("explain")["half_hour"], key).fetchone()
    if half_hour and found.stored_price is not None:
        price, seconds, cases = half_hour
        if not is_same_price(price, found.stored_price):
            basis = f"{cases} cases" if cases > 1 else "another case"
            part = "" if seconds >= 1800 else f" and only {seconds / 60:g} minutes"
            notes.append(f"The half hour's price is {dollars(price)}, from {basis}{part}.")
    return found._replace(notes=[*found.notes, *notes])


def _known(node: str, case: Case) -> str:
    """The node as the case spells it."""
    nodes, when = case["nodes"]["node"].to_list(), clock(case.interval.interval_start)
    alike = [each for each in nodes if each.casefold() == node.strip().casefold()]
    if node not in nodes and len(alike) != 1:
        raise InputError(f"{node!r} is not a node at {when}; {nearest(node, nodes)}")
    node = node if node in nodes else alike[0]
    if node not in case["node_buses"]["node"]:
        raise InputError(f"{node} is on no bus at {when}, so it has no price")
    return node


def explain(found: Replay, step_mw: float) -> Explanation:
    clearing, node = found.clearing, found.node
    if not clearing.has_prices:
        when = f"case {clearing.interval.case_id} at {clock(clearing.interval.interval_start)}"
        cause = ": ".join(filter(None, (clearing.status, clearing.message)))
        raise SolverError(f"{when} has no prices to explain: {cause}")
    price, buses = clearing._price_at(node, None), priced_buses(clearing, node)
    parts, steps = [Part(_DEAD, 0.0)], []
    moves: list[Part] = []
    if buses.node is not None:
        optimum = Optimum(clearing)
        redispatch = optimum.redispatch(buses.load)
        parts = split_price(optimum, buses.load, redispatch) if buses.load.any() else []
        moves = moved_offers(optimum, redispatch)
        from_duals = float(buses.load @ optimum.duals[optimum.market.network.balance])
        if not is_same_price(price, from_duals):
            parts.append(Part(_BY_RULE, price - from_duals))
        for mw in (step_mw, -step_mw) if step_mw else ():
            again = with_more_load(clearing, buses.node, mw)
            steps.append(
                (mw, again._price_at(node, None) if again.has_prices else None, again.status)
            )
    return Explanation(
        node,
        price,
        found.stored_price,
        _frame(_closed(parts, price)),
        _frame(moves),
        pl.DataFrame(steps, _STEPS, orient="row"),
        (*found.notes, *buses.notes, *_caveats(found)),
        clearing,
    )


def _closed(parts: list[Part], price: float) -> list[Part]:
    """The parts, with the published price's rounding put among the tie-breaks, which come last."""
    if not is_same_price(whole := sum(part.amount for part in parts), price, within=1e-3):
        raise SolverError(f"the parts add up to {whole}, and not to the price of {price}")
    parts = [part for part in parts if part.subject != TIE_BREAKS]
    rest = price - sum(part.amount for part in parts)
    return [*parts, Part(TIE_BREAKS, rest)] if abs(rest) > 1e-10 else parts


def _frame(parts: list[Part]) -> pl.DataFrame:
    rows = [(*part.subject, part.mw, part.price, part.amount + 0.0) for part in parts]
    return pl.DataFrame(rows, _PARTS, orient="row")


def _caveats(found: Replay) -> list[str]:
    if not (message := found.clearing.message):
        return []
    if found.clearing.status == "feasible":
        proved = "It has the prices of the stored one, which was proved"
        doubt = "A cheaper one could have other prices"
        message += f". {proved if found.has_proved_prices else doubt}"
    return [f"{message[0].upper()}{message[1:]}."]
