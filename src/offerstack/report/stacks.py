"""A policy's bid and offer stacks, as a table and over the market that they face."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import polars as pl

from offerstack.report.panels import (
    BLUE,
    GREEN,
    GREY,
    RED,
    Chart,
    Panel,
    Spec,
    colour,
    line,
    padded,
    points,
)
from offerstack.report.queries import Reader
from offerstack.report.residuals import Curve, residual_curves
from offerstack.report.wording import day, dollars
from offerstack.strategy.axes import MUST_BUY_PRICE
from offerstack.studies.policy.settings import PolicySettings

_MOST_POINTS = 500
_SPLITS = (("train", "Cleared in training", GREEN), ("test", "Cleared in test", RED))
#: A price axis leaves out dots and tranches at more than these multiples of the usual high price.
_DOTS_REACH, _TRANCHES_REACH = 12, 3
#: With no dots, the usual high price is that of the dearest tranche under this, in $/MWh.
_HIGH_PRICE = 1000.0
#: The columns that tell one stack of a policy from another.
_STACK = ("node", "reserve_class", "side")
_ORDER = "ORDER BY node, product, reserve_class, side, tranche"
_NAME = pl.format("{} {} at {}", pl.col("reserve_class").fill_null("Energy"), "side", "node")
_TERMS = "A bid buys up to its price, and an offer sells from its price."
_CLASSES = "FIR and SIR are fast and sustained instantaneous reserve."


def policy_stacks(reader: Reader, study: str, settings: PolicySettings, policy: str) -> list[Panel]:
    tranches = reader.query(
        f"FROM results.policy_tranches WHERE study = $study AND policy_id = $policy {_ORDER}",
        study=study,
        policy=policy,
    )
    if tranches.is_empty():
        return [Panel("The stacks", [f"The policy {policy} has no stored stacks."])]
    curves = residual_curves(reader, study, settings, tranches)
    cleared = reader.run("cleared_points", study=study, policy=policy, most=_MOST_POINTS)
    said = [f"These are the stacks of the policy {policy}."]
    notes = [f"Dots are where the stacks cleared, in up to {_MOST_POINTS} scenarios of each set."]
    if settings.generalise and settings.generalise.forecast and policy.startswith("stochastic-n"):
        said.append("They are those without a forecast. Each simulation had stacks of its own.")
    if settings.generator and settings.generator.blocks:
        said.append("A block's one stack is shared among its stations.")
    if count := max(map(len, curves.values())):
        notes.append(
            f"Grey lines are what the rest of the market would charge or pay in {count} training "
            "scenario(s), given the policy's other stacks. Where a limit joins energy and reserve, "
            "a curve includes the value of the other product, and a dot can lie off the stack."
        )
    else:
        notes.append("No price surfaces of the full market are stored for it, so it has no curves.")
    charts = []
    for (node, reserve_class), faced in curves.items():
        of_class = pl.col("reserve_class").eq_missing(reserve_class)
        stack = tranches.filter(of_class, node=node)
        if stack.is_empty():
            said.append(f"It has no {reserve_class or 'energy'} tranches at {node}.")
            continue
        product = stack["product"][0]
        # A node's second row, for SIR, has no energy price, and so gives no dot for energy.
        dots = cleared.filter(of_class | (product == "energy"), node=node).select(
            "split", mw=pl.col(f"{product}_mw").abs(), price=f"{product}_price"
        )
        charts.append(_chart({stack["side"][0].title(): stack}, faced, dots.drop_nulls()))
    return [
        _table("The stacks", said, tranches, _NAME),
        Panel("Stacks over residual curves", notes, charts),
    ]


def refit_stacks(reader: Reader, study: str, policy: str) -> list[Panel]:
    """The stacks of a back-test's last refit, with a line for each group of half hours."""
    tranches = reader.query(
        "FROM results.backtest_tranches WHERE study = $study AND policy_id = $policy "
        f"QUALIFY refit_date = max(refit_date) OVER () {_ORDER}",
        study=study,
        policy=policy,
    ).sort("group_name", maintain_order=True)
    if tranches.is_empty():
        return []
    notes = [f"These are the stacks of the policy {policy}, from {day(tranches['refit_date'][0])}."]
    adjusted = "FROM results.backtest_submissions WHERE study = $study AND policy_id = $policy"
    if reader.query(f"{adjusted} LIMIT 1", study=study, policy=policy).height:
        notes.append("They are those without a forecast. Each half hour had stacks of its own.")
    has_groups = tranches["group_name"].n_unique() > 1
    return _grouped("The latest stacks", notes, tranches, has_groups=has_groups)


def submitted_stacks(
    reader: Reader, study: str, policy: str, starts: list[datetime]
) -> list[Panel]:
    """The stacks of a battery or a daily total in some half hours of one day."""
    tranches = reader.query(
        "SELECT *, strftime(interval_start, '%H:%M') AS group_name "
        "FROM results.backtest_submissions WHERE study = $study AND policy_id = $policy "
        f"AND list_contains($starts, interval_start) {_ORDER}",
        study=study,
        policy=policy,
        starts=starts,
    ).sort("interval_start", maintain_order=True)
    if tranches.is_empty():
        return []
    note = (
        "Stacks depend on the time and on the charge or the total that is left. These are from "
        f"the half hours of {day(starts[0])} with the lowest and the highest MW."
    )
    return _grouped("The stacks", [note], tranches, has_groups=True)


def _grouped(
    title: str, notes: list[str], tranches: pl.DataFrame, *, has_groups: bool
) -> list[Panel]:
    charts = [
        _chart(
            {
                own["group_name" if has_groups else "side"][0].capitalize(): own
                for own in stacks.partition_by("group_name")
            }
        )
        for stacks in tranches.partition_by(_STACK)
    ]
    name = pl.format("{}, {}", _NAME, "group_name") if has_groups else _NAME
    return [_table(title, notes, tranches, name), Panel("", charts=charts)]


def _table(title: str, notes: list[str], tranches: pl.DataFrame, name: pl.Expr) -> Panel:
    prices = ["any" if p >= MUST_BUY_PRICE else f"{p:z,.2f}" for p in tranches["price"]]
    table = tranches.with_columns(Stack=name).select(
        "Stack",
        pl.col("tranche").alias("Tranche"),
        pl.Series("Price ($/MWh)", prices),
        pl.col("quantity_mw").alias("Quantity (MW)"),
        pl.col("quantity_mw").cum_sum().over("Stack").alias("In all (MW)"),
    )
    # Tranches are offered to the kilowatt.
    table = table.with_columns(
        pl.Series(name, [f"{mw:,.3f}" for mw in table[name]]) for name in table.columns[-2:]
    )
    terms = [_TERMS, _CLASSES] if "reserve" in tranches["product"] else [_TERMS]
    return Panel(title, [*notes, *terms], table=table, is_split=True)


def _chart(
    stacks: dict[str, pl.DataFrame], curves: Sequence[Curve] = (), dots: pl.DataFrame | None = None
) -> Chart:
    """Stacks of one product at one node, by their names in the legend."""
    every = pl.concat(stacks.values())
    reserve_class, side, title = every.select("reserve_class", "side", _NAME.alias("name")).row(0)
    cleared = dots["price"].to_list() if dots is not None else []
    span = _price_range(every["price"].to_list(), cleared)
    traces = []
    if curves:
        x, y = ([v for curve in curves for v in (*curve[k], None)] for k in (0, 1))
        name = "Residual supply" if side == "bid" else "Residual demand"
        traces.append(line(name, x, y, GREY, width=1))
    for number, (name, stack) in enumerate(stacks.items()):
        prices, ends = stack["price"].to_numpy(), stack["quantity_mw"].cum_sum().to_numpy()
        # After its last tranche a stack is vertical, down for a bid and up for an offer.
        end_price = span[0] if side == "bid" else max(span[1], prices[-1])
        corners = np.append(0, ends.repeat(2)), np.append(prices.repeat(2), end_price)
        traces.append(line(name, *corners, colour(number), width=3, simplify=False))
    for split, name, shade in _SPLITS:
        if dots is not None and (own := dots.filter(split=split)).height:
            traces.append(points(name, own["mw"], own["price"], shade, size=7, opacity=0.8))
    above = [_off_the_top(list(stacks.values()), span[1])]
    if hidden := sum(not span[0] <= price <= span[1] for price in cleared):
        above.append(f"{hidden:,} dot(s) off the scale")
    place = {"x": 0.1, "xref": "x domain", "xanchor": "left", "y": 1, "yref": "y domain"}
    label = {"text": "; ".join(filter(None, above)), "showarrow": False, "font": {"color": BLUE}}
    layout = {"annotations": [label | place | {"bgcolor": "white"}] if label["text"] else []}
    x_title, x_axis = f"{reserve_class or 'Energy'} (MW)", _quantity_axis(stacks, dots)
    y_axis = {"range": span}
    return Chart(title, x_title, "Price ($/MWh)", traces, x_axis, y_axis, layout, name="stacks")


def _price_range(prices: list[float], cleared: list[float]) -> list[float]:
    """A price axis for the tranches and the prices at which they cleared, but not for outliers."""
    usual = max((abs(price) for price in prices if price < _HIGH_PRICE), default=0.0)
    if cleared:
        usual = float(np.quantile(np.abs(cleared), 0.9))
    usual = usual if usual >= 0.01 else _HIGH_PRICE
    seen = [price for price in cleared if abs(price) <= _DOTS_REACH * usual]
    top = min(max([_TRANCHES_REACH * usual, *seen]), MUST_BUY_PRICE - 1)
    seen = [*seen, *(price for price in prices if price <= top)] or [0.0]
    return padded(min(seen) - 0.15 * abs(min(seen)), max(seen) + 0.15 * abs(max(seen)))


def _off_the_top(stacks: Sequence[pl.DataFrame], top: float) -> str:
    high = [own for stack in stacks if (own := stack.filter(pl.col("price") > top)).height]
    if not high:
        return ""
    lowest, most = (
        min(min(own["price"]) for own in high),
        max(sum(own["quantity_mw"]) for own in high),
    )
    price = "any price" if lowest >= MUST_BUY_PRICE else f"{dollars(lowest, 2)} or more"
    return f"\N{UPWARDS ARROW} {'up to ' if stacks[1:] else ''}{most:,.0f} MW at {price}"


def _quantity_axis(stacks: dict[str, pl.DataFrame], dots: pl.DataFrame | None) -> Spec:
    """Start near the end of the load that is bought at any price, since nothing happens before."""
    firm = pl.col("quantity_mw").filter(pl.col("price") >= MUST_BUY_PRICE).sum()
    seen = [] if dots is None else [*dots["mw"]]
    for stack in stacks.values():
        seen += stack.select(firm=firm, whole=pl.col("quantity_mw").sum()).row(0)
    low, high = padded(min(seen), max(seen))
    return {"range": [max(low, -0.02 * high), high + 0.15 * (high - low)]}
