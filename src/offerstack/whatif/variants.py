"""Changes to an interval as users describe them, in a study file or a notebook."""

from collections.abc import Iterator
from itertools import accumulate
from typing import Literal, Self

from pydantic import Field, model_validator

from offerstack.case import Case
from offerstack.common.settings import SettingsModel, refuse_repeats
from offerstack.market.inputs import Inputs
from offerstack.whatif.changes.change import NO_EFFECT, Change, Note
from offerstack.whatif.changes.demand import DemandChange
from offerstack.whatif.changes.grid import BranchChange, ConstraintChange, Losses
from offerstack.whatif.changes.risks import RiskChange, SharingChange
from offerstack.whatif.changes.stacks import BidChange, OfferChange
from offerstack.whatif.changes.units import NewUnit, UnitChange

#: The lists of changes, in the order in which they apply. A withdrawn bid can give a node its
#: demand back, a new wind farm can follow a changed one, and a given risk offset has the last word.
_LISTS = (
    *("bids", "demand", "units", "offers", "new_units"),
    *("branches", "constraints", "risks", "reserve_sharing"),
)
#: Leaving out each change in turn takes time as the square of their number.
FEW_CHANGES = 8


class Variant(SettingsModel):
    """A named set of changes to an interval's inputs and rules, for `what_if`.

    The arguments are the keys of `[[what_if.variants]]` in a study file, and the manual's page
    "What if" lists the keys of each change. Each list applies in order.

    Args:
        name: Its label in the results. Any but "base".
        demand: Each has a `factor` on positive demand or `add_mw`, and may have `nodes` or an
            `island`.
        offers: Each has the offers' `names`, and one of `price` ($/MWh), `price_factor`,
            `quantity_factor`, `tranches` and `withdraw`. `product`, `reserve_class`,
            `reserve_type` and `priced_up_to` ($/MWh) choose the tranches.
        bids: The same, for bids.
        units: Each has offers' `names`, and a `size_factor` on the whole unit or new limits, such
            as `capacity_mw`, `potential_mw` and `ramp_up_mw_per_hour`.
        new_units: Each has a `name`, a `node` and `tranches`. A wind farm has `potential_mw` or
            `follows` too, and a battery `bid_tranches` and perhaps `reserve_tranches`.
        branches: Each has `names`, and `capacity_mw` or `capacity_factor`. Zero is an outage.
        constraints: Each has `names`, and one of `limit_mw`, `limit_factor` and `withdraw`.
        risks: Each sets `adjustment_factor`, `free_reserve_mw`, `min_risk_mw` or
            `hvdc_offset_mw`, and may have an `island`, `reserve_class`, `risk` and `event`.
        reserve_sharing: Each sets `forward_band_mw`, `reverse_band_mw` or `has_round_power`.
        losses: Another loss curve: one of `segments`, `break_points` and `quadratic_within_mw`.
        allow_circulation: Whether to skip the integer re-solve that removes circulating flow.
        pricing: "nodal", or "two_island" for one energy price in each island.

    >>> from offerstack import Case, Variant
    >>> case = Case.build(demand=[{"node": "A", "demand_mw": 100}])
    >>> cold = Variant(name="cold", demand=[{"nodes": ["A"], "factor": 1.25}])
    >>> cold.apply(case)["demand"]["demand_mw"].to_list()
    [125.0]
    """

    name: str = Field(min_length=1)
    demand: tuple[DemandChange, ...] = ()
    offers: tuple[OfferChange, ...] = ()
    bids: tuple[BidChange, ...] = ()
    units: tuple[UnitChange, ...] = ()
    new_units: tuple[NewUnit, ...] = ()
    branches: tuple[BranchChange, ...] = ()
    constraints: tuple[ConstraintChange, ...] = ()
    risks: tuple[RiskChange, ...] = ()
    reserve_sharing: tuple[SharingChange, ...] = ()
    losses: Losses | None = None
    allow_circulation: bool = False
    pricing: Literal["nodal", "two_island"] = "nodal"

    @model_validator(mode="after")
    def _has_distinct_units(self) -> Self:
        refuse_repeats((unit.name for unit in self.new_units), "new_units.name")
        return self

    def changes(self) -> dict[str, Change]:
        """Each change by its key, such as `demand[1]`, in the order in which they apply."""
        found = {
            f"{key}[{number}]": change
            for key in _LISTS
            for number, change in enumerate(getattr(self, key), 1)
        }
        return found | ({"losses": self.losses} if self.losses else {})

    def apply(self, case: Case, leaving_out: str | None = None) -> Case:
        """The changed case. Freeze a dispatch case first, or it calculates its own load again."""
        for key, change in self.changes().items():
            if key != leaving_out:
                case = change.apply(case)
        return case

    def notes(self, case: Case) -> Iterator[Note]:
        """Yield what is known without clearing: each change that is idle, held back or incomplete.

        A change is judged against the variant without it, since another may complete or undo it.
        Among many changes, that is done only for those that have a note at their own turn.
        """
        changes = self.changes()
        cases = accumulate(changes.values(), lambda at, change: change.apply(at), initial=case)
        stages = [Inputs(each, "full") for each in cases]
        for turn, (key, change) in enumerate(changes.items()):
            if len(changes) <= FEW_CHANGES or any(change.notes(*stages[turn : turn + 2])):
                without = stages[turn].case
                for later in [*changes.values()][turn + 1 :]:
                    without = later.apply(without)
                for note in change.notes(Inputs(without, "full"), stages[-1]):
                    yield note._replace(change=key)

    def is_same_market(self, one: Case, other: Case) -> bool:
        """Whether two cases, which differ by some of these changes at most, must clear alike."""
        inputs = Inputs(one, "full"), Inputs(other, "full")
        kinds = {type(change) for change in self.changes().values()}
        return all(kind.in_force(inputs[0]) == kind.in_force(inputs[1]) for kind in kinds)

    def idle_changes(self, case: Case) -> Iterator[str]:
        """Yield the key, such as `demand[1]`, of each change that has no effect on this case."""
        return (note.change for note in self.notes(case) if note.text == NO_EFFECT)

    def references(self) -> Iterator[tuple[str, str, str]]:
        """Yield (key, market table, name) for each recorded node, offer and so on that it names."""
        for key, change in self.changes().items():
            for inner, table, name in change.references():
                yield f"{key}.{inner}", table, name
