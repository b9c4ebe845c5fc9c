"""What the participant really did, valued with the study's utility, costs and contracts."""

from dataclasses import replace

import numpy as np
import polars as pl

from offerstack.data_contracts.model import RESERVE_CLASSES
from offerstack.market.clearing import Clearing
from offerstack.strategy.assets.asset import Asset
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import published_prices
from offerstack.strategy.simulation import Outcome

#: More MW than any plant or site has.
_UNLIMITED_MW = 1e6


def recorded_outcome(clearing: Clearing, participant: Participant) -> Outcome:
    """The participant's part of a recorded market that has prices.

    `participant` is as it is in that interval. A new unit and an added load have 0 MW. Energy
    beyond the last step of a utility or cost is valued at that step's price. A site has the
    interruptible load at its node only in the classes that it offers, as under any other policy.
    """
    participant = replace(participant, assets=tuple(map(_as_recorded, participant.assets)))
    quantities: list[float] = []
    kept_mw: list[float] = []
    for asset in participant.assets:
        cleared = _cleared_mw(clearing, asset)
        quantities += [cleared[axis.reserve_class] for axis in asset.axes]
        kept_mw += [cleared[reserve_class] for _, _, reserve_class in asset.kept]
    count = len(participant.priced)
    prices, kept_prices = np.split(published_prices(clearing, participant), [count])
    kept_revenue = tuple((kept_prices * kept_mw).tolist())
    return Outcome(
        clearing.status,
        np.array(quantities),
        prices,
        float(participant.profit(np.array(quantities), prices)) + sum(kept_revenue),
        clearing.solver,
        clearing.message,
        clearing.violation_cost,
        kept_revenue,
        kept_mw=tuple(kept_mw),
        kept_prices=tuple(kept_prices.tolist()),
        participant=participant,
        clearing=clearing,
    )


def _as_recorded(asset: Asset) -> Asset:
    if not asset.axes:
        return asset
    energy, *others = asset.axes
    steps = (*energy.steps, (_UNLIMITED_MW, energy.steps[-1][1]))
    return replace(asset, axes=(replace(energy, steps=steps), *others))


def _cleared_mw(clearing: Clearing, asset: Asset) -> dict[str | None, float]:
    """An asset's recorded MW by class of reserve, with its energy under None."""
    name, node = (asset.axes[0].name, asset.axes[0].node) if asset.axes else asset.kept[0][:2]
    if not isinstance(asset, LoadAsset):
        own = clearing.offer_dispatch.filter(offer=name)
        return {
            each: float(own[f"{(each or 'energy').lower()}_mw"].sum())
            for each in (None, *RESERVE_CLASSES)
        }
    if asset.adds_load:
        return dict.fromkeys((None, *RESERVE_CLASSES), 0.0)
    offers = clearing._market.inputs.case["offers"].filter(node=node)["offer"].to_list()
    tranches = clearing.reserve_tranches.filter(pl.col("offer").is_in(offers), reserve_type="IL")
    return {
        None: float(clearing.node_prices.filter(node=node)["load_mw"].sum()),
        **{c: float(tranches.filter(reserve_class=c)["cleared_mw"].sum()) for c in RESERVE_CLASSES},
    }
