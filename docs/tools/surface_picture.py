"""Draw the picture of the surface method, from real half hours.

python docs/tools/surface_picture.py NRSL_202502261200_251332025022300936_20250226121228.gdx
"""

import sys
from pathlib import Path

import numpy as np
from plotly.colors import sample_colorscale

import offerstack as o
from offerstack.strategy.surfaces import recover
from offerstack.strategy.surfaces.response import SurfaceResponder

PICTURE = Path(__file__).parents[1] / "formulations" / "surfaces.svg"
SITE = {"node": "TWI2201", "firm_load_mw": 300, "max_load_mw": 600, "max_reserve_mw": 150}
UTILITY, EVERY, SHOWN = 525, 9, 3
SIZE, TOP = 330, 62
ORANGE, GREY = "#d9600b", "#a5adb5"


def text(x, y, words, style='text-anchor="middle"'):
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{words}</text>'


class Panel:
    def __init__(self, left, title, subtitle, x_name, x_ticks, y_name, y_ticks):
        self.left, self.x_ticks, self.y_ticks = left, x_ticks, y_ticks
        turned = f'text-anchor="middle" transform="rotate(-90 {left - 44} {TOP + SIZE // 2})"'
        self.parts = [
            text(left, 24, title, 'font-weight="bold" font-size="15"'),
            text(left, 45, subtitle, ""),
            f'<path d="M{left} {TOP}v{SIZE}h{SIZE}" fill="none" stroke="#444"/>',
            text(left + SIZE / 2, TOP + SIZE + 40, x_name),
            text(left - 44, TOP + SIZE // 2, y_name, turned),
            *(text(self.at(x, 0)[0], TOP + SIZE + 18, x) for x in x_ticks),
            *(text(left - 7, self.at(0, y)[1] + 4, y, 'text-anchor="end"') for y in y_ticks),
        ]

    def at(self, x, y):
        across = np.interp(x, (self.x_ticks[0], self.x_ticks[-1]), (0, SIZE))
        down = np.interp(y, (self.y_ticks[0], self.y_ticks[-1]), (SIZE, 0))
        return self.left + across, TOP + down

    def shape(self, xs, ys, stroke, width, fill="none"):
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(*self.at(xs, ys), strict=True))
        kind = "polyline" if fill == "none" else "polygon"
        style = f'stroke="{stroke}" stroke-width="{width}" fill="{fill}"'
        self.parts.append(f'<{kind} points="{points}" {style}/>')


def main(path):
    cases = o.split_cases(o.read_gdx(path).tables)[::EVERY]
    scenarios = [o.Scenario(o.freeze_inputs(case)) for case in cases]
    smelter = o.Consumer(utility=UTILITY, sites=[SITE]).participant()
    options = o.Options(solver="highs")
    surfaces = [recover(each.case, smelter, options) for each in scenarios]
    plan = o.optimise(smelter, scenarios, options, surfaces)
    curves = [SurfaceResponder(each, smelter).residual(plan.stacks, 0) for each in surfaces]

    loads, surface = range(300, 601, 100), surfaces[SHOWN]
    prices = surface.prices[surface.planes, 0]
    low, high = prices.min(), prices.max()
    left = Panel(
        70,
        "1. Map each half hour",
        f"{surface.pieces} cells, from ${low:.0f}/MWh (pale) to ${high:.0f} (dark)",
        *("Load (MW)", loads, "Reserve sold (MW)", range(0, 151, 50)),
    )
    shades = sample_colorscale("Blues", (0.1 + 0.75 * (prices - low) / (high - low)).tolist())
    for cell, shade in enumerate(shades):
        left.shape(*surface.cell(cell).T, "white", 0.5, shade)
    left.shape(*curves[SHOWN].points.T, "black", 2)

    right = Panel(
        500,
        "2. Find the best path across the curves",
        f"{len(curves)} half hours, and the bid that earns most",
        *("Load (MW)", loads, "Price of one more MW ($/MWh)", range(250, 551, 50)),
    )
    for number, curve in enumerate(curves):
        style = ("black", 2) if number == SHOWN else (GREY, 1.2)
        right.shape(curve.steps.repeat(2)[1:-1], -curve.shadow_price.repeat(2), *style)
    bid = plan.to_frame().filter(product="energy")
    ends = np.append(0, bid["quantity_mw"].cum_sum()).repeat(2)[1:]
    right.shape(ends, np.append(bid["price"].to_numpy().repeat(2), 0), ORANGE, 3)
    right.parts.append(text(*right.at(310, UTILITY + 6), "The bid", f'fill="{ORANGE}"'))

    frame = 'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 870 445" width="870"'
    font = 'font-family="Segoe UI, Helvetica, Arial, sans-serif" font-size="13" fill="#222"'
    paper = '<rect width="100%" height="100%" fill="white"/>'
    lines = [f"<svg {frame} {font}>", paper, *left.parts, *right.parts, "</svg>\n"]
    PICTURE.write_text("\n".join(lines), "utf-8")


if __name__ == "__main__":
    main(sys.argv[1])
