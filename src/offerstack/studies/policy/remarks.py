"""What is unusual about a simulation: the phrases of its message, and the notes that count them."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from offerstack.market.clearing import Clearing
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.participant import Participant
from offerstack.strategy.simulation import Outcome
from offerstack.strategy.stacks import KILOWATT, Stacks

BREACH = "the stacks make the market shed load or break a limit"
BEYOND_STACK = "a plant runs beyond its stack"
OUT_OF_RANGE = "the recorded MW are outside the study's range"
SHORT_RAMPS = "rivals or the HVDC link are held by the ramp limits of a five-minute case"
NO_FORECAST = "the policy's stored stacks were submitted, as the forecast could not be used"

#: What a note says after each phrase.
ADVICE = {
    BREACH: "Each price in their profit is the worse of the actual and the recorded one, and the "
    "penalty is left out. Check the participant's range against {table}.",
    BEYOND_STACK: "A ramp, a constraint or the load needed more than it offered, so the rest "
    "cleared as an offer at limits.max_offer_price. Offer those MW in the stack.",
    OUT_OF_RANGE: "They count in full, with extra energy at the last step's utility or cost, but "
    "no other policy could match them. Widen the range to compare like with like.",
    SHORT_RAMPS: "A stack stands for a half hour, in which they could respond more, so gains may "
    "be overstated. Compare with {keys}.half_hour_ramps = true.",
    NO_FORECAST: "Their messages in {table} say why.",
}
#: A ramp limit binds if one more MW of it is worth this much, in $/MWh.
_BINDING_PRICE = 0.01


def on_stacks(outcome: Outcome, stacks: Stacks, recorded_penalty: float) -> Iterator[str]:
    """Remarks on a simulation that has prices."""
    assert outcome.participant
    assert outcome.clearing
    axes = outcome.participant.axes
    if outcome.breach_prices is not None:
        added = outcome.violation_cost - recorded_penalty
        yield f"{BREACH}, at a penalty of ${added:,.0f}/h that profit leaves out"
    for axis, stack, mw in zip(axes, stacks, outcome.quantities, strict=True):
        if axis.term == "generation" and mw > stack.total_mw + KILOWATT:
            yield f"{BEYOND_STACK}: {axis.name}, by {mw - stack.total_mw:,.3f} MW"
    if _holds_rivals(outcome.clearing, [axis.name for axis in axes]):
        yield SHORT_RAMPS


def on_recorded(outcome: Outcome, participant: Participant) -> Iterator[str]:
    """Remarks on a recorded outcome that has prices. An added load has no record to remark on."""
    (lower, upper), (matrix, limits) = participant.box, participant.link_rows
    is_added = [
        isinstance(asset, LoadAsset) and asset.adds_load
        for asset in participant.assets
        for _ in asset.axes
    ]
    mw = np.where(is_added, lower, outcome.quantities)
    is_outside = (mw < lower - KILOWATT) | (mw > upper + KILOWATT)
    if is_outside.any() or (matrix @ mw > limits + KILOWATT).any():
        yield OUT_OF_RANGE


def _holds_rivals(clearing: Clearing, own: Sequence[str]) -> bool:
    """Whether a ramp limit that half an hour would loosen has a price: the link's or a rival's."""
    market = clearing._market
    if market.inputs.hours >= 0.5:
        return False
    on_link = market.inputs.case["constraints"].filter("is_ramping")["kind", "constraint_name"]
    [limits] = [block for block in market.program.row_blocks if block.name == "constraint"]
    is_priced = np.abs(clearing._solution.duals[limits.indices]) > _BINDING_PRICE
    assert isinstance(limits.keys, list)
    if set(compress(limits.keys, is_priced)) & set(on_link.rows()):
        return True
    [ramps] = [block for block in market.program.row_blocks if block.name == "ramp"]
    is_binding = np.abs(clearing._solution.duals[ramps.indices]) > _BINDING_PRICE
    held = set(np.asarray(ramps.keys)[is_binding]) - set(own)
    # A unit whose ramp rate is 0 stays where it starts, however long it has.
    units = clearing.offer_dispatch.join(market.inputs.case["offers"], "offer")
    moved = units.filter((units["energy_mw"] - units["initial_mw"]).abs() > KILOWATT)
    return not held.isdisjoint(moved["offer"])
