"""The scenarios and options that every method of choosing stacks takes, and the plan it returns."""

from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
import polars as pl

from offerstack.case import Case, when
from offerstack.common.errors import InputError
from offerstack.common.showing import Details, Shown
from offerstack.common.tabulating import Figures
from offerstack.common.wording import counted, dollars
from offerstack.market.inputs import Physics
from offerstack.solver.program import Floats
from offerstack.solver.select import SolverName
from offerstack.strategy.axes import Axis
from offerstack.strategy.stack_frames import stacks_to_frame
from offerstack.strategy.stacks import Stacks

#: The share of outcomes that counts as the worst.
TAIL = 0.05


@dataclass(frozen=True, repr=False)
class Scenario(Shown):
    """One way that the half hour may turn out, for `optimise`.

    Args:
        case: The market in this scenario, from `freeze_inputs`.
        weight: How likely it is, relative to the others. Weights need not add up to 1.

    >>> import offerstack as o
    >>> o.Scenario(o.Case.build(), weight=2).weight
    2
    """

    case: Case
    weight: float = 1.0

    def __post_init__(self) -> None:
        if not 0 <= self.weight < np.inf:
            raise InputError(f"weight: {self.weight} is not a number from 0 up")

    def _headline(self) -> str:
        return f"{when(self.case.interval)}, weight {self.weight:g}"

    def _details(self) -> Details:
        return self.case._details()

    def _figures(self) -> Figures:
        return self.case.interval._figures() | {"weight": float(self.weight)}


@dataclass(frozen=True)
class Options(Shown):
    """How `optimise` searches for stacks. The defaults suit most uses.

    Args:
        physics: `full` for the real market's rules, or `lossless` for no losses and fixed reserve
            requirements.
        solver: `highs`, `gurobi`, or `auto` for Gurobi where its licence allows, else HiGHS.
        time_limit_s: The seconds allowed for the search, apart from building price surfaces.
        target_gap: The gap, as a fraction of the objective, at which a plan is `optimal`.
        risk_weight: From 0 to 1: the objective's weight on the mean of the worst 5% of outcomes
            (CVaR). The rest of the weight is on the mean of them all.
        surface_tolerance: How far, in $/h, a price surface may be from the market's cost.

    >>> import offerstack as o
    >>> o.Options(solver="highs", risk_weight=0.5).target_gap
    0.0001
    """

    physics: Physics = "full"
    solver: SolverName = "auto"
    time_limit_s: float = 300.0
    target_gap: float = 1e-4
    risk_weight: float = 0.0
    surface_tolerance: float = 1e-3

    def __post_init__(self) -> None:
        if self.physics not in get_args(Physics):
            raise InputError(f"physics: {self.physics!r} is not {' or '.join(get_args(Physics))}")
        if not 0 <= self.risk_weight <= 1:
            raise InputError(f"risk_weight: {self.risk_weight} is not from 0 to 1")


@dataclass(frozen=True, repr=False)
class Plan(Shown):
    """Stacks that are fit to submit, and what they are worth. `optimise` returns this.

    `to_frame` gives its tranches, and `tabulate` gives its figures as a row.

    Attributes:
        stacks: One for each of the participant's axes, ready for `simulate`.
        objective: Their weighted mean profit in $/h, mixed with CVaR if there is a `risk_weight`.
            It is in sample: judge them with `simulate`, on other cases.
        bound: The highest objective that any stacks could have, in $/h. It may be infinite.
        status: `optimal` if the `gap` is within the target, `feasible` if the search ended above
            it, or `time_limit`.
        method: How the stacks were found.
        solver: The solvers that were used.
        message: Anything that qualifies the objective or the bound.
    """

    stacks: Stacks
    objective: float
    bound: float
    status: Literal["optimal", "feasible", "time_limit"]
    method: str
    solver: str
    message: str = ""
    #: The constraints, variables and binaries of the MIP, if there was one.
    size: tuple[int, int, int] | None = None
    #: What each stack is for.
    axes: tuple[Axis, ...] = field(default=(), repr=False, compare=False)

    def to_frame(self) -> pl.DataFrame:
        """A row for each tranche, with its `price` in $/MWh and its width in `quantity_mw`.

        `simulate` takes this frame too, so you can change a tranche and see what that earns.
        """
        return stacks_to_frame(self.axes, self.stacks)

    @property
    def gap(self) -> float:
        """The most by which other stacks could beat these, as a fraction of the objective."""
        return relative_gap(self.objective, self.bound)

    def _headline(self) -> str:
        gap = f"within {self.gap:.2%} of its bound" if np.isfinite(self.gap) else "with no bound"
        value = f"{dollars(self.objective, places=0)}/h in sample"
        return f"{counted(len(self.stacks), 'stack')}, {value}, {gap} ({self.status})"

    def _details(self) -> Details:
        return {
            "Bound": f"{dollars(self.bound, places=0)}/h" if np.isfinite(self.bound) else None,
            "Method": ", ".join(filter(None, (self.method, self.solver))),
            "Message": self.message,
            "Tranches, with prices in $/MWh": self.to_frame() if self.axes else None,
        }

    def _figures(self) -> Figures:
        figures = {"objective": self.objective, "bound": self.bound, "gap": self.gap}
        return {
            "status": self.status,
            **{name: float(each) if np.isfinite(each) else None for name, each in figures.items()},
            "method": self.method,
            "solver": self.solver,
            "message": self.message or None,
        }


def relative_gap(objective: float, bound: float) -> float:
    """The bound less the objective, as a fraction of the objective or of $1/h if that is more."""
    return max(bound - objective, 0.0) / max(abs(objective), 1.0)


def tail_weights(profits: Floats, weights: Floats) -> Floats:
    """Weights, summing to 1, that give the mean of the worst 5% of outcomes."""
    order = np.argsort(profits, kind="stable")
    reached = np.minimum(np.cumsum(weights[order]) / weights.sum(), TAIL)
    result = np.empty(len(profits))
    result[order] = np.diff(reached, prepend=0.0) / TAIL
    return result


def score(profits: Floats, weights: Floats, risk_weight: float = 0.0) -> float:
    """(1 - risk_weight) x the mean + risk_weight x the mean of the worst 5%."""
    mean = weights @ profits / weights.sum()
    return float(mean + risk_weight * (tail_weights(profits, weights) @ profits - mean))
