"""Stacks as frames, with a row for each tranche and the prices that would really be submitted."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.strategy.axes import MUST_BUY_PRICE, Axis
from offerstack.strategy.stacks import Stack, Stacks

_SCHEMA = {
    "node": pl.String,
    "product": pl.String,
    "reserve_class": pl.String,
    "tranche": pl.Int32,
    "side": pl.String,
    "price": pl.Float64,
    "quantity_mw": pl.Float64,
}
_NEEDED = ("node", "product", "price", "quantity_mw")


def stacks_to_frame(axes: Sequence[Axis], stacks: Stacks) -> pl.DataFrame:
    """Tranches in merit order. `price` is in $/MWh, and `quantity_mw` is a tranche's width."""
    rows = [
        (axis.node, axis.product, axis.reserve_class, number, _side(axis), float(price), float(mw))
        for axis, stack in zip(axes, stacks, strict=True)
        for number, (price, mw) in enumerate(zip(stack.prices(axis), stack.widths, strict=True), 1)
    ]
    return pl.DataFrame(rows, _SCHEMA, orient="row")


def stacks_from_frame(axes: Sequence[Axis], frame: pl.DataFrame) -> Stacks:
    """One stack for each axis, from tranches in any order. An axis with no row has an empty stack.

    `reserve_class` is needed only where a node offers both classes.
    """
    if missing := [name for name in _NEEDED if name not in frame.columns]:
        raise InputError(f"stacks: missing column {', '.join(missing)}")
    for name in ("study", "policy_id"):
        if name in frame.columns and (count := frame[name].n_unique()) > 1:
            raise InputError(f"stacks: {name} has {count} values; give the rows of one policy")
    widths: list[dict[float, float]] = [{} for _ in axes]
    for number, row in enumerate(frame.iter_rows(named=True), 1):
        try:
            k = _axis_of(axes, row["node"], row["product"], row.get("reserve_class"))
            if axes[k].can_withdraw:  # A battery's bid follows its offer.
                if row.get("side") not in ("bid", "offer"):
                    raise ValueError("side: a battery has both, so say bid or offer")
                k += row["side"] == "bid"
            if row.get("side") not in (None, _side(axes[k])):
                raise ValueError(f"side: this stack's side is {_side(axes[k])}, not {row['side']}")
            price, mw = (_number(row[name], name) for name in ("price", "quantity_mw"))
            if mw < 0:
                raise ValueError(f"quantity_mw: {mw:g} is negative")
        except ValueError as error:
            raise InputError(f"stacks: row {number}: {error}") from None
        if mw:
            signed_price = axes[k].sign * price + 0.0
            widths[k][signed_price] = widths[k].get(signed_price, 0.0) + mw
    return tuple(
        Stack(
            tuple(sorted(own)),
            tuple(np.cumsum([own[price] for price in sorted(own)]).round(9).tolist()),
            is_signed=True,
        )
        for own in widths
    )


def check_stacks(axes: Sequence[Axis], stacks: Stacks) -> None:
    """Refuse stacks that the participant could not follow, or whose bids look unsigned."""
    if len(stacks) != len(axes):
        raise InputError(f"stacks: there are {len(stacks)}, for {len(axes)} quantities")
    for axis, stack in zip(axes, stacks, strict=True):
        product = " ".join(filter(None, (axis.reserve_class, axis.product)))
        what = f"stacks: the {product} {_side(axis)} at {axis.node}"
        prices = np.array(stack.signed_prices, float)
        if len(prices) != len(stack.ends) or not np.isfinite([*prices, *stack.ends]).all():
            raise InputError(f"{what} needs one finite price and one finite end for each tranche")
        if axis.sign < 0 and not stack.is_signed and (prices > 0).any():
            raise InputError(
                f"{what} would bid ${-prices.max():,.2f}/MWh, because a Stack holds minus the "
                "price of a bid. Give the stacks as a frame, with real prices"
            )
        if (np.diff(prices) < 0).any() or (stack.widths < 0).any():
            raise InputError(f"{what} is not in merit order")
        if not axis.lower - 1e-6 <= stack.total_mw <= axis.upper + 1e-6:
            raise InputError(
                f"{what} is for {stack.total_mw:g} MW, and must be for {axis.lower:g} to "
                f"{axis.upper:g} MW"
            )
        if (prices > axis.highest_signed_price).any():
            raise InputError(
                f"{what} has a price of ${prices.max():,.2f}/MWh, above the cap of "
                f"${axis.highest_signed_price:,.2f}; the limit max_offer_price sets that"
            )
    for axis, offer, bid in zip(axes, stacks, stacks[1:], strict=False):
        if (
            axis.can_withdraw
            and offer
            and bid
            and offer.signed_prices[0] + bid.signed_prices[0] <= 0
        ):
            raise InputError(
                f"stacks: the battery at {axis.node} could charge and discharge at once. Keep its "
                "highest bid under its lowest offer"
            )


def check_firm_load(axes: Sequence[Axis], stacks: Stacks) -> None:
    """Refuse a bid that the market could clear for less than the site's firm load."""
    for axis, stack in zip(axes, stacks, strict=True):
        if axis.term != "purchase":
            continue
        if stack.widths[stack.prices(axis) >= MUST_BUY_PRICE].sum() < axis.lower - 1e-6:
            raise InputError(
                f"stacks: the energy stack at {axis.node} could leave the site under its firm "
                f"load. Bid the first {axis.lower:g} MW at a price of {MUST_BUY_PRICE:.0f}, or "
                "lower firm_load_mw"
            )


def _side(axis: Axis) -> str:
    return "offer" if axis.sign > 0 else "bid"


def _number(value: object, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not np.isfinite(value):
        raise ValueError(f"{name}: {value!r} is not a number")
    return float(value)


def _axis_of(axes: Sequence[Axis], node: str, product: str, reserve_class: str | None) -> int:
    nodes = {axis.node for axis in axes}
    if node not in nodes:
        # A plant whose node was left to each case to give is known by its offer.
        node = next((axis.node for axis in axes if axis.name == node), node)
    if node not in nodes:
        raise ValueError(
            f"node: the participant has nothing at {node!r}; {nearest(str(node), nodes)}"
        )
    found = [
        k
        for k, axis in enumerate(axes)
        if (axis.node, axis.product) == (node, product)
        and (product == "energy" or reserve_class in (None, "", axis.reserve_class))
    ]
    if len(found) > 1 and not axes[found[0]].can_withdraw:
        raise ValueError(f"reserve_class: {node} offers both FIR and SIR, so say which this is")
    if not found:
        wanted = " ".join(filter(None, (reserve_class, str(product))))
        raise ValueError(f"product: the participant has no stack for {wanted} at {node}")
    return found[0]
