"""Find the cheapest mix of discount and compensation contracts that covers a set of faults."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, Self, get_args

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from offerstack.common.frames import Tables, schema
from offerstack.common.settings import SettingsModel, Size, refuse_repeats
from offerstack.common.showing import Shown
from offerstack.data_contracts.interruptible import AWARDS, SCHEMES, SENSITIVITIES
from offerstack.interruptible.markets import TOLERANCE_MW, Customer, Market
from offerstack.solver.program import Floats

Scheme = Literal["discount", "compensation", "coordinated"]


class Fault(SettingsModel):
    """A loss of `lost_mw` for `hours`, which has this `probability` in the contract period."""

    name: str = Field(min_length=1)
    lost_mw: Size
    probability: float = Field(ge=0, le=1)
    hours: float = Field(gt=0)


class Contracts(SettingsModel):
    """The customers in each market, and the faults to cover.

    `price` is the normal price of a MWh, and `hours` is the period that a discount runs for.
    """

    price: float = Field(gt=0)
    hours: float = Field(gt=0)
    discount: tuple[Customer, ...] = ()
    compensation: tuple[Customer, ...] = ()
    faults: tuple[Fault, ...] = Field(min_length=1)
    sensitivity_factors: tuple[Size, ...] = (0.25, 0.5, 1.0, 2.0, 4.0)

    @model_validator(mode="after")
    def _has_no_repeats(self) -> Self:
        for key in ("discount", "compensation", "faults"):
            refuse_repeats((each.name for each in getattr(self, key)), f"{key}.name")
        return self


@dataclass(frozen=True)
class Purchase(Shown):
    """The MW bought from each customer, and its expected cost.

    The compensation arrays have a row for each fault and a column for each customer.
    """

    discount_mw: Floats
    discount_cost: Floats
    compensation_mw: Floats
    compensation_cost: Floats

    @property
    def total_cost(self) -> float:
        return float(self.discount_cost.sum() + self.compensation_cost.sum())


def coordinate(contracts: Contracts, scheme: Scheme = "coordinated") -> Purchase | None:
    """The cheapest purchase that covers every fault, or None if there is too little load.

    This is the paper's equation (12). Q_l MW are bought on discount, and fault m calls the rest of
    its loss, max(0, Q_m - Q_l), from the compensation market. Total cost is piecewise quadratic in
    Q_l, so its minimum is at a kink or at the vertex of a piece.
    """
    discount, compensation = Market(contracts.discount), Market(contracts.compensation)
    lost = np.array([fault.lost_mw for fault in contracts.faults])
    exposure = np.array([fault.probability * fault.hours for fault in contracts.faults])

    def purchase(mw: float) -> Purchase:
        bought = discount.award(mw)
        called = np.array([compensation.award(rest) for rest in lost - bought.sum()])
        return Purchase(
            bought,
            contracts.price * contracts.hours * discount.costs(bought),
            called,
            contracts.price * exposure[:, None] * compensation.costs(called),
        )

    compensation_capacity = 0.0 if scheme == "discount" else compensation.capacity_mw
    discount_capacity = 0.0 if scheme == "compensation" else discount.capacity_mw
    least = max(lost.max() - compensation_capacity, 0)
    most = min(discount_capacity, lost.max())
    if least > most + TOLERANCE_MW:
        return None
    kinks = [least, most, *discount.kinks, *lost, *(lost[:, None] - compensation.kinks).ravel()]
    candidates = np.unique(np.clip(kinks, least, most)).tolist()
    for start, end in list(pairwise(candidates)):
        # Fit a parabola to three points of the piece, and try its vertex if that lies inside.
        middle, step = (start + end) / 2, (end - start) / 4
        left, centre, right = (purchase(middle + k * step).total_cost for k in (-1, 0, 1))
        bend, offset = left - 2 * centre + right, (left - right) / 2
        candidates.append(middle + step * offset / bend if abs(offset) < 2 * bend else middle)
    return min(map(purchase, sorted(candidates)), key=lambda found: found.total_cost)


def tabulate(contracts: Contracts) -> Tables:
    """The three schemes for each fault and for all, their awards, and the sensitivities."""
    schemes, awards = [], []
    for fault in (*contracts.faults, None):
        planned = contracts.model_copy(update={"faults": (fault,)}) if fault else contracts
        for scheme in get_args(Scheme):
            key = {"planned_for": fault and fault.name, "scheme": scheme}
            found = coordinate(planned, scheme)
            schemes.append({**key, **_outcome(found)})
            awards += [{**key, **row} for row in _awards(planned, found)] if found else []
    changes = [{**key, **_outcome(coordinate(scaled))} for key, scaled in _scalings(contracts)]
    return {
        table.name: pl.DataFrame(rows, schema(table.columns[1:]))
        for table, rows in ((SCHEMES, schemes), (AWARDS, awards), (SENSITIVITIES, changes))
    }


def _outcome(found: Purchase | None) -> dict[str, object]:
    if found is None:
        return {"status": "infeasible"}
    return {
        "status": "optimal",
        "discount_mw": found.discount_mw.sum(),
        "compensation_mw": found.compensation_mw.sum(axis=1).max(),
        "discount_cost": found.discount_cost.sum(),
        "compensation_cost": found.compensation_cost.sum(),
        "total_cost": found.total_cost,
    }


def _awards(contracts: Contracts, found: Purchase) -> Iterator[dict[str, object]]:
    faults = [None, *(fault.name for fault in contracts.faults)]
    quantities = [found.discount_mw, *found.compensation_mw]
    costs = [found.discount_cost, *found.compensation_cost]
    for fault, by_customer, paid in zip(faults, quantities, costs, strict=True):
        customers = contracts.discount if fault is None else contracts.compensation
        for customer, mw, cost in zip(customers, by_customer, paid, strict=True):
            yield {"fault": fault, "customer": customer.name, "quantity_mw": mw, "cost": cost}


def _scalings(contracts: Contracts) -> Iterator[tuple[dict[str, object], Contracts]]:
    fields = [
        (key, field) for key in ("discount", "compensation") for field in ("intercept", "slope")
    ]
    for key, field in [*fields, ("faults", "probability")]:
        members, is_fault = getattr(contracts, key), key == "faults"
        for member in members:
            for factor in dict.fromkeys(contracts.sensitivity_factors):
                value = min(getattr(member, field) * factor, 1 if is_fault else np.inf)
                scaled = member.model_copy(update={field: value})
                changed = tuple(scaled if each is member else each for each in members)
                parameter = field if is_fault else f"{key}_{field}"
                label = {"parameter": parameter, "subject": member.name, "factor": factor}
                yield label, contracts.model_copy(update={key: changed})
