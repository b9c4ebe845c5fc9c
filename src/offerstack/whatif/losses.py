"""Alternative piecewise-linear loss curves, and the quadratic losses that they approximate."""

from collections.abc import Sequence
from itertools import pairwise

import polars as pl

from offerstack.case import Case
from offerstack.market.grid import Grid
from offerstack.market.losses import fixed_losses

_SEGMENTS = pl.col("loss_segments")
#: The market has curves of its own for 1, 3 and 6 segments, and equal chords for multiples of this.
_CHORD_MULTIPLE = 4


def with_segments(case: Case, count: int | pl.Expr) -> Case:
    """Give each lossy branch the market's curve with this many segments."""
    # An AC branch with one segment has no fixed loss, and must not gain one with more.
    has_fixed_loss = (pl.col("is_hvdc") | (_SEGMENTS > 1)) & (count > 0)
    return case.replace(
        branches=case["branches"].with_columns(
            loss_segments=pl.when(_SEGMENTS > 0).then(count).otherwise(0),
            fixed_loss_mw=pl.when(has_fixed_loss).then("fixed_loss_mw").otherwise(0.0),
        )
    )


def with_break_points(case: Case, shares: Sequence[float]) -> Case:
    """Use chords that meet the quadratic at these shares of each lossy branch's capacity."""
    count = len(shares) + 1
    chords = [
        {"loss_segments": count, "segment": number, "end_share": end, "slope": start + end}
        for number, (start, end) in enumerate(pairwise([0.0, *shares, 1.0]), 1)
    ]
    others = case["loss_curves"].filter(count != _SEGMENTS)
    return with_segments(case, count).replace(loss_curves=others).extend(loss_curves=chords)


def with_fine_chords(case: Case, tolerance_mw: float) -> Case:
    """Give each lossy branch enough equal chords to stay this close to the quadratic.

    n chords over a capacity c lie above it by at most R (c / 2n)^2 / 100.
    """
    capacity = pl.max_horizontal("forward_capacity_mw", "reverse_capacity_mw")
    needed = capacity / 2 * (pl.col("resistance_pu").abs() / 100 / tolerance_mw).sqrt()
    count = (needed / _CHORD_MULTIPLE).ceil().clip(1) * _CHORD_MULTIPLE
    others = case["loss_curves"].filter(_SEGMENTS % _CHORD_MULTIPLE != 0)
    return with_segments(case, count).replace(loss_curves=others)


def quadratic_losses(case: Case, flows: pl.DataFrame) -> pl.Series:
    """R f^2 / 100, plus any fixed loss, for each `branch` at its `flow_mw`."""
    grid = Grid(case)
    data, branch = grid.branch_data, grid.branches.find(flows["branch"].to_numpy())
    resistance = (data["resistance_pu"] * (data["loss_segments"] > 0))[branch]
    fixed = fixed_losses(grid, has_losses=True)[branch]
    return pl.Series(resistance * flows["flow_mw"].to_numpy() ** 2 / 100 + fixed)
