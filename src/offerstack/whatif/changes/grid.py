"""Changes to branches, their losses, and the constraints on flows and output."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, ClassVar, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator
from scipy.sparse import coo_array

from offerstack.case import Case
from offerstack.common.settings import Megawatts
from offerstack.market.arrays import total
from offerstack.market.constraints import applying
from offerstack.market.grid import Grid
from offerstack.market.inputs import Inputs
from offerstack.market.losses import fixed_losses, loss_curve
from offerstack.solver.program import Ints
from offerstack.whatif.changes.change import (
    Change,
    Factor,
    InForce,
    Names,
    Note,
    SignedMegawatts,
    among,
    constraints_on,
    listed,
    require_one,
    updated,
)
from offerstack.whatif.changes.hvdc import link_notes, with_surviving_offsets
from offerstack.whatif.losses import with_break_points, with_fine_chords, with_segments

Share = Annotated[float, Field(gt=0, lt=1)]

_CAPACITIES = ("forward_capacity_mw", "reverse_capacity_mw")


class BranchChange(Change):
    """Change the capacity of some branches, each way. Zero takes them out of service."""

    TABLE: ClassVar[str] = "branches"

    names: Names
    capacity_factor: Factor | None = None
    capacity_mw: Megawatts | None = None

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        require_one(self, "capacity_factor", "capacity_mw")
        return self

    def apply(self, case: Case) -> Case:
        changed, factor = case, self.capacity_factor
        for column in _CAPACITIES:
            chosen = among("branch", self.names) & (pl.col(column) > 0)
            capacity = self.capacity_mw if factor is None else pl.col(column) * factor
            changed = updated(changed, "branches", chosen, **{column: capacity})
        return with_surviving_offsets(case, changed)

    @staticmethod
    def in_force(inputs: Inputs) -> dict[str, tuple[float, ...]]:
        grid = inputs.grid
        return dict(zip(grid.branches.names, grid.branch_data.keys(*_CAPACITIES), strict=True))

    def caveats(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        yield from link_notes(without, varied)
        old, new = self.in_force(without), self.in_force(varied)
        # A lower rating leaves a constraint valid. An outage or an upgrade calls for another.
        changed = [
            name
            for name in self.names
            if name in old and (name not in new or new[name] > old[name])
        ]
        limits = constraints_on(varied, changed, "flow", "gross_flow")
        if kept := applying(varied) & set(limits.select("kind", "constraint_name").iter_rows()):
            names = listed(name for _, name in kept)
            yield Note("stale", f"{names}: still set for the recorded grid; see constraints")
        if old.keys() != new.keys() and (cut_off := _cut_off(without.grid, varied.grid)):
            yield Note(
                "stale", f"{listed(cut_off)}: cut off from the grid, but still priced as live"
            )


def _cut_off(before: Grid, after: Grid) -> list[str]:
    """The nodes that have lost every AC path to the largest part of their island."""
    from scipy.sparse.csgraph import connected_components  # It is slow to import.

    def connected_buses(grid: Grid) -> Ints:
        count, is_ac = len(grid.buses), ~grid.is_hvdc
        ends = grid.from_bus[is_ac], grid.to_bus[is_ac]
        _, part = connected_components(coo_array((np.ones(is_ac.sum()), ends), (count, count)))
        main = [np.bincount(part[grid.bus_island == at]).argmax() for at in set(grid.bus_island)]
        return np.isin(part, main).astype(np.int64)

    lost = connected_buses(before) > connected_buses(after)
    shares = total(after.link_node, after.link_share * lost[after.link_bus], len(after.nodes))
    return list(after.node_data["node"][shares > 0])


class ConstraintChange(Change):
    """Change the limits of some constraints, or remove them."""

    TABLE: ClassVar[str] = "constraints"

    names: Names
    limit_mw: SignedMegawatts | None = None
    limit_factor: Factor | None = None
    withdraw: bool = False

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        require_one(self, "limit_mw", "limit_factor", "withdraw")
        return self

    def apply(self, case: Case) -> Case:
        chosen, factor = among("constraint_name", self.names), self.limit_factor
        if self.withdraw:
            tables = ("constraints", "constraint_terms")
            return case.replace(**{table: case[table].filter(~chosen) for table in tables})
        limit = self.limit_mw if factor is None else pl.col("limit_mw") * factor
        return with_surviving_offsets(case, updated(case, "constraints", chosen, limit_mw=limit))

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        keys = applying(inputs)
        limits: dict[str, list[float]] = {}
        for kind, name, limit in inputs.constraints.keys("kind", "constraint_name", "limit_mw"):
            if (kind, name) in keys:
                limits.setdefault(name, []).append(limit)
        return limits

    def caveats(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        yield from link_notes(without, varied)


class Losses(Change):
    """The curve of every lossy branch."""

    segments: int | None = Field(default=None, ge=0, le=100)
    break_points: tuple[Share, ...] | None = Field(default=None, min_length=1, max_length=99)
    quadratic_within_mw: float | None = Field(default=None, ge=1e-5)

    @model_validator(mode="after")
    def _is_one_curve(self) -> Self:
        require_one(self, "segments", "break_points", "quadratic_within_mw")
        if any(one >= other for one, other in pairwise(self.break_points or ())):
            raise ValueError("break_points: each must be above the one before")
        return self

    def apply(self, case: Case) -> Case:
        if self.segments is not None:
            return with_segments(case, self.segments)
        if self.quadratic_within_mw is not None:
            return with_fine_chords(case, self.quadratic_within_mw)
        return with_break_points(case, self.break_points or ())

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        grid, counts = inputs.grid, inputs.grid.branch_data["loss_segments"].tolist()
        curves = {
            count: np.array(loss_curve(grid, count)).tolist() for count in set(counts) if count
        }
        return {"counts": counts, "curves": curves, "fixed": fixed_losses(grid, True).tolist()}
