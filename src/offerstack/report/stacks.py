"""A policy's bid and offer stacks, over the market that they face."""

import numpy as np
import polars as pl

from offerstack.report.panels import BLUE, GREEN, GREY, RED, Chart, Panel, line, padded, points
from offerstack.report.queries import Reader
from offerstack.report.residuals import Curve, residual_curves
from offerstack.solver.program import Floats
from offerstack.strategy.axes import MUST_BUY_PRICE
from offerstack.studies.policy.settings import PolicySettings

_MOST_POINTS = 500
_SPLITS = (("train", "Cleared in training", GREEN), ("test", "Cleared in test", RED))


def stacks_panel(reader: Reader, study: str, settings: PolicySettings) -> Panel:
    title, tranches = "Stacks over residual curves", reader.run("shown_tranches", study=study)
    if tranches.is_empty():
        return Panel(title, ["No policy of this study has stacks."])
    policy = tranches["policy_id"][0]
    curves = residual_curves(reader, study, settings, tranches)
    cleared = reader.run("cleared_points", study=study, policy=policy, most=_MOST_POINTS)
    notes = [
        f"The stacks of {policy}. Dots are where it cleared in simulation, in up to "
        f"{_MOST_POINTS} scenarios of each set."
    ]
    if settings.generalise and settings.generalise.forecast and policy.startswith("stochastic-n"):
        notes.append("These are its stacks without a forecast. Each dot had stacks of its own.")
    if count := max(map(len, curves.values())):
        notes.append(
            f"Grey lines are what the rest of the market would charge or pay in {count} training "
            "scenario(s), given the policy's other stacks. Where a limit joins energy and reserve, "
            "a curve includes the value of the other product, and a dot can lie off the stack."
        )
    else:
        notes.append("No price surfaces of the full market are stored for it, so it has no curves.")
    if (tranches["price"] >= MUST_BUY_PRICE).any():
        notes.append(f"Load bid at ${MUST_BUY_PRICE:,.0f}/MWh always clears, and is off the top.")
    charts = []
    for (node, reserve_class), faced in curves.items():
        of_class = pl.col("reserve_class").eq_missing(reserve_class)
        stack = tranches.filter(of_class, node=node)
        if stack.is_empty():
            notes.append(f"It has no {reserve_class or 'energy'} tranches at {node}.")
            continue
        product = stack["product"][0]
        # A node's second row, for SIR, has no energy price, and so gives no dot for energy.
        dots = cleared.filter(of_class | (product == "energy"), node=node).select(
            "split", mw=pl.col(f"{product}_mw").abs(), price=f"{product}_price"
        )
        charts.append(_chart(stack, faced, dots.drop_nulls()))
    return Panel(title, notes, charts)


def _chart(stack: pl.DataFrame, curves: list[Curve], dots: pl.DataFrame) -> Chart:
    node, reserve_class, side = stack.select("node", "reserve_class", "side").row(0)
    prices, ends = stack["price"].to_numpy(), stack["quantity_mw"].cum_sum().to_numpy()
    span = _price_range(prices, curves, dots, side)
    traces = []
    if curves:
        x, y = ([v for curve in curves for v in (*curve[k], None)] for k in (0, 1))
        name = "Residual supply" if side == "bid" else "Residual demand"
        traces.append(line(name, x, y, GREY, width=1))
    # After its last tranche a stack is vertical, down for a bid and up for an offer.
    end_price = span[0] if side == "bid" else span[1]
    corners = np.append(0, ends.repeat(2)), np.append(prices.repeat(2), end_price)
    traces.append(line(side.title(), *corners, BLUE, width=3, simplify=False))
    for split, name, shade in _SPLITS:
        if (own := dots.filter(split=split)).height:
            traces.append(points(name, own["mw"], own["price"], shade, size=7, opacity=0.8))
    product = reserve_class or "Energy"
    title, x_title = f"{product} {side} at {node}", f"{product} (MW)"
    labels = []
    if prices[0] >= MUST_BUY_PRICE:
        text = f"\N{UPWARDS ARROW} {ends[0]:,.0f} MW at any price"
        place = {"x": 0, "xanchor": "left", "y": 1, "yref": "y domain", "yanchor": "top"}
        labels.append({"text": text, "showarrow": False, "font": {"color": BLUE}, **place})
    layout = {"annotations": labels}
    return Chart(
        title, x_title, "Price ($/MWh)", traces, {}, {"range": span}, layout, name="stacks"
    )


def _price_range(prices: Floats, curves: list[Curve], dots: pl.DataFrame, side: str) -> list[float]:
    """A price axis that shows the cleared points, most of the curves, and all but firm load."""
    seen = [0.0, *prices[prices < MUST_BUY_PRICE], *dots["price"]]
    if curves:
        bulk = np.quantile(np.concatenate([price for _, price in curves]), [0.1, 0.85])
        seen += [*(bulk if side == "bid" else bulk.clip(0))]  # No offer can be negative.
    return padded(min(seen), 1.15 * max(seen))
