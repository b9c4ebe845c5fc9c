"""Piecewise-linear loss curves.

A branch of resistance R (per unit) loses R f^2 / 100 MW at a flow of f MW. A curve gives, for each
segment, where it ends as a share of capacity and its marginal loss in units of R x capacity / 100.
"""

from dataclasses import dataclass

import numpy as np

from offerstack.market.arrays import Columns
from offerstack.market.grid import Grid
from offerstack.solver.program import Bools, Floats, Ints

#: The last segment runs past capacity, at the penalty price, up to this flow.
MAX_FLOW_MW = 10_000.0

_SPD_CURVES = {
    1: ((1.0,), (1.0,)),
    3: ((0.3101, 0.6899, 1.0), (0.232575, 1.0, 1.767425)),
    6: (
        (0.14495, 0.32247, 0.5, 0.67753, 0.85505, 1.0),
        (0.1087125, 0.46742, 0.82247, 1.17753, 1.53258, 1.8912875),
    ),
}


def loss_curve(grid: Grid, count: int) -> tuple[Floats, Floats]:
    """The widths and slopes of the curve with this many segments."""
    given = Columns(grid.tables["loss_curves"])
    given = given.where(given["loss_segments"] == count)
    if len(given):
        order = np.argsort(given["segment"])
        ends, slopes = given["end_share"][order], given["slope"][order]
    elif count in _SPD_CURVES:
        ends, slopes = map(np.array, _SPD_CURVES[count])
    else:
        ends = np.arange(1, count + 1) / count
        slopes = 2 * ends - 1 / count
    return np.diff(ends, prepend=0.0), slopes


@dataclass(frozen=True)
class Segments:
    """The loss segments that branch flows are made of, with one array element for each.

    `direction` is 1 for forward flow and -1 for reverse, the bounds are in MW, and `slope` is the
    MW lost for each MW sent. An overload segment carries flow beyond the rating, at a penalty. A
    lossless branch has one segment, which carries flow both ways.
    """

    branch: Ints
    direction: Floats
    lower: Floats
    upper: Floats
    slope: Floats
    is_overload: Bools
    #: The segment's number in its branch: from 1 forward, from -1 in reverse, and 0 if lossless.
    slot: Ints


def split_branches(grid: Grid, has_losses: bool, is_widened: bool = False) -> Segments:
    """Split each branch's flow, in each direction, into the segments of its loss curve.

    If `is_widened`, the steepest segment of an AC branch is as wide as the branch's capacity.
    """
    data = grid.branch_data
    counts = data["loss_segments"] * has_losses
    is_open_circuit = ~grid.is_hvdc & (data["susceptance_pu"] == 0)
    forward = data["forward_capacity_mw"]
    reverse = np.where(grid.is_hvdc, 0.0, data["reverse_capacity_mw"])
    plain = np.flatnonzero((counts == 0) & ~is_open_circuit)
    parts = [np.broadcast_arrays(plain, 1.0, -reverse[plain], forward[plain], 0.0, False, 0)]
    for count in np.unique(counts[counts > 0]):
        widths, slopes = loss_curve(grid, count)
        for direction, capacity in ((1, forward), (-1, reverse)):
            branch = np.flatnonzero((counts == count) & (capacity > 0) & ~is_open_circuit)[:, None]
            size = capacity[branch]
            overload = np.where(grid.is_hvdc[branch], 0.0, np.maximum(MAX_FLOW_MW - size, 0))
            upper = np.hstack([size * widths, overload])
            is_wide = ~grid.is_hvdc[branch[:, 0]] & is_widened
            upper[is_wide, count - 1] = size[is_wide, 0]
            slope = 0.01 * data["resistance_pu"][branch] * size * np.append(slopes, slopes[-1])
            slot = np.arange(count + 1)
            columns = (
                branch,
                float(direction),
                0.0,
                upper,
                slope,
                slot == count,
                direction * (slot + 1),
            )
            parts.append(tuple(column[upper > 0] for column in np.broadcast_arrays(*columns)))
    return Segments(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def fixed_losses(grid: Grid, has_losses: bool) -> Floats:
    """Each branch's no-load loss in MW. An AC branch has one only if it has several segments."""
    data = grid.branch_data
    counted = has_losses & (grid.is_hvdc | (data["loss_segments"] > 1))
    return np.asarray(data["fixed_loss_mw"] * counted, float)
