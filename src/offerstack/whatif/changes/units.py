"""Changes to the size and limits of units, and units that do not exist yet."""

from collections.abc import Iterator
from typing import Annotated, ClassVar, Self

import polars as pl
from pydantic import Field, model_validator

from offerstack.case import Case
from offerstack.common.settings import Megawatts, Size, Step
from offerstack.market.inputs import Inputs
from offerstack.whatif.changes.change import (
    Change,
    Factor,
    InForce,
    Names,
    Note,
    ReserveClass,
    ReserveType,
    among,
    given,
    listed,
    require_any,
    updated,
    values_of,
)
from offerstack.whatif.changes.reach import offers_in_force, reach_notes
from offerstack.whatif.changes.stacks import BidChange, stack_rows

Rate = Annotated[float, Field(ge=0, le=1e6)]

_RAMPS = ("ramp_up_mw_per_hour", "ramp_down_mw_per_hour")
_SIZES = ("capacity_mw", "potential_mw", "initial_mw")
#: An interval that starts from the one before has neither ramp rates nor initial MW once frozen.
_HAS_START = pl.any_horizontal(pl.col(*_RAMPS).is_not_null()) | (pl.col("initial_mw") != 0)


class UnitChange(Change):
    """Scale whole units, or set their limits. Factors apply first, and then values."""

    TABLE: ClassVar[str] = "offers"

    names: Names | None = None
    size_factor: Factor | None = None
    ramp_factor: Factor | None = None
    capacity_mw: Megawatts | None = None
    potential_mw: Megawatts | None = None
    initial_mw: Megawatts | None = None
    ramp_up_mw_per_hour: Rate | None = None
    ramp_down_mw_per_hour: Rate | None = None
    is_risk: bool | None = None

    @model_validator(mode="after")
    def _is_a_change(self) -> Self:
        require_any(self, "size_factor", "ramp_factor", *_SIZES, *_RAMPS, "is_risk")
        if self.names is None and (keys := given(self, "size_factor", *_SIZES)):
            raise ValueError(f"names: missing; {keys[0]} needs it")
        return self

    def apply(self, case: Case) -> Case:
        chosen = among("offer", self.names)
        if (size := self.size_factor) is not None:
            for table in ("energy_tranches", "reserve_tranches"):
                case = updated(case, table, chosen, quantity_mw=pl.col("quantity_mw") * size)
            scaled = {name: pl.col(name) * size for name in (*_SIZES, *_RAMPS)}
            case = updated(case, "offers", chosen, **scaled)
        if (speed := self.ramp_factor) is not None:
            case = updated(
                case, "offers", chosen, **{name: pl.col(name) * speed for name in _RAMPS}
            )
        can_ramp = chosen & _HAS_START if self.initial_mw is None else chosen
        case = updated(case, "offers", can_ramp, **values_of(self, *_RAMPS))
        return updated(case, "offers", chosen, **values_of(self, *_SIZES, "is_risk"))

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        return offers_in_force(inputs)

    def caveats(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        yield from reach_notes(without, varied)
        units = varied.case["offers"].filter(among("offer", self.names))
        if values_of(self, *_RAMPS) and (unknown := [*units.filter(~_HAS_START)["offer"]]):
            yield Note("limited", f"{listed(unknown)}: no start to ramp from; give initial_mw")
        steady = units.filter(~(pl.col("is_intermittent") & pl.col("is_price_responsive")))
        if self.potential_mw is not None and steady.height:
            yield Note(
                "limited", f"{listed(steady['offer'])}: not held to a potential; change offers"
            )


class ReserveStep(Step):
    """A tranche of reserve. `generation_percent` caps PLSR at a share of the unit's generation."""

    reserve_class: ReserveClass
    reserve_type: ReserveType = "PLSR"
    generation_percent: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _is_spinning(self) -> Self:
        if self.generation_percent is not None and self.reserve_type != "PLSR":
            raise ValueError("generation_percent: only PLSR has it")
        return self


class NewUnit(Change):
    """A generator, wind farm, battery or load at a recorded node. It has no ramp limits."""

    name: str = Field(min_length=1)
    node: str
    trader: str | None = Field(default=None, min_length=1)
    tranches: tuple[Step, ...] = ()
    bid_tranches: tuple[Step, ...] = ()
    reserve_tranches: tuple[ReserveStep, ...] = ()
    capacity_mw: Size | None = None
    potential_mw: Megawatts | None = None
    follows: str | None = None
    is_risk: bool | None = None

    @model_validator(mode="after")
    def _is_a_unit(self) -> Self:
        if not (self.tranches or self.bid_tranches or self.reserve_tranches):
            raise ValueError("tranches: missing; give it, bid_tranches or reserve_tranches")
        weather = given(self, "potential_mw", "follows")
        if len(weather) > 1:
            raise ValueError("follows: cannot go with potential_mw")
        if weather and not self.tranches:
            raise ValueError(f"tranches: missing; {weather[0]} needs it")
        if any(bid.price >= offer.price for bid in self.bid_tranches for offer in self.tranches):
            raise ValueError(
                "bid_tranches: each price must be below those of tranches, or the unit would buy "
                "its own output"
            )
        return self

    def apply(self, case: Case) -> Case:
        owner = {"node": self.node, "trader": self.trader or self.name}
        capacity = self.capacity_mw or sum(step.quantity_mw for step in self.tranches) or None
        offer: dict[str, object] = {
            "offer": self.name,
            **owner,
            "capacity_mw": capacity,
            "is_risk": bool(self.is_risk),
        }
        potential = self.potential_mw
        if self.follows is not None:
            potential = (capacity or 0.0) * (_weather_share(case, self.follows) or 0.0)
        if potential is not None:
            # It starts at its potential, as a dispatch case limits how fast wind may rise.
            offer |= {"potential_mw": potential, "initial_mw": potential}
            offer |= {"is_intermittent": True, "is_price_responsive": True}
        if self.bid_tranches:
            case = case.extend(
                bids=[{"bid": self.name, **owner, "is_difference": True}],
                bid_tranches=stack_rows(self.bid_tranches, bid=self.name),
            )
        return case.extend(
            offers=[offer],
            energy_tranches=stack_rows(self.tranches, offer=self.name),
            reserve_tranches=stack_rows(self.reserve_tranches, offer=self.name),
        )

    def references(self) -> Iterator[tuple[str, str, str]]:
        yield "node", "nodes", self.node
        if self.follows is not None:
            yield "follows", "offers", self.follows

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        offers = offers_in_force(inputs)
        # A unit with no tranche within its reach is as good as absent.
        offering = {name: data for name, data in offers.items() if data[0]}
        return {"offers": offering, "bids": BidChange.in_force(inputs)}

    def caveats(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        node = varied.grid.nodes[self.node]
        if node < 0 or not varied.grid.node_is_live[node]:
            yield Note("limited", f"{self.node}: not connected")
        if self.follows is not None and _weather_share(varied.case, self.follows) is None:
            yield Note(
                "limited", f"{self.follows}: no wind or solar offer with a capacity to follow"
            )
        has_interruptible = any(step.reserve_type == "IL" for step in self.reserve_tranches)
        if has_interruptible and self.bid_tranches and not varied.rules["ties_reserve_to_bids"]:
            yield Note("stale", f"{self.name}: these rules let it interrupt more than it buys")


def _weather_share(case: Case, name: str) -> float | None:
    """The share of its capacity that the weather allows a wind or solar farm, if that is known.

    A farm that is not held to a potential offers its forecast instead.
    """
    farm = case["offers"].filter("is_intermittent", pl.col("capacity_mw") > 0, offer=name)
    if farm.is_empty():
        return None
    row = farm.row(0, named=True)
    offered = case["energy_tranches"].filter(offer=name)["quantity_mw"].sum()
    forecast = row["potential_mw"] if row["is_price_responsive"] else offered
    return float(min(forecast / row["capacity_mw"], 1))
