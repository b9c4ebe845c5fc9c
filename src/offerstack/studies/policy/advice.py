"""Notes on settings that sit oddly with what the store recorded, and what the user can change."""

from collections.abc import Iterator, Sequence

import polars as pl

from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.sql import scripts
from offerstack.store import Store, rows
from offerstack.store.inputs import StoredInterval, as_frame
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.assets.recorded import RecordedUnit
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties import Block
from offerstack.strategy.stacks import KILOWATT
from offerstack.studies.policy.available import available

#: A recorded load is far from a site's range if it is outside by this share of the nearer end.
_FAR = 0.25
#: Replacing less load than this changes nothing that matters.
_SMALL_MW = 1.0
#: A unit that offers more than this share of its MW above this price, in $/MWh, is not free to run.
_DEAR_SHARE, _FREE_PRICE = 0.1, 5.0


def advice(
    store: Store, intervals: Sequence[StoredInterval], participant: Participant
) -> list[str]:
    history, notes = _History(store, intervals), list[str]()
    for asset in participant.assets:
        if isinstance(asset, LoadAsset) and not asset.adds_load:
            notes += _on_replaced_load(history, asset)
        if isinstance(asset, PlantAsset):
            notes += [*_on_availability(history, asset), *_on_spinning(history, asset)]
        if isinstance(asset, RecordedUnit):
            notes += _on_cost(history, asset)
    if all(isinstance(asset, LoadAsset) for asset in participant.assets):
        notes += [
            f"the consumer's contract at {each.node} sells {each.quantity_mw:g} MW, which adds to "
            "its exposure to the price. For a purchase, make quantity_mw negative."
            for each in participant.contracts
            if each.quantity_mw > 0
        ]
    return [f"note: {note}" for note in dict.fromkeys(notes)]


def capacity_notes(blocks: Sequence[Block], participant: Participant) -> Iterator[str]:
    """Say what the record gave as the capacity of each block's stations."""
    sizes = {axis.name: axis.upper for axis in participant.axes}
    for block in (each for each in blocks if not isinstance(each.capacity_mw, tuple)):
        listed = ", ".join(f"{offer} {sizes.get(offer, 0):g}" for offer in block.offers)
        total = sum(sizes.get(offer, 0) for offer in block.offers)
        yield (
            f"note: {block.name} has {total:g} MW, shared by the most that its stations had "
            f"available: {listed}."
        )


class _History:
    """Queries on a study's intervals, which SQL knows as `chosen`."""

    def __init__(self, store: Store, intervals: Sequence[StoredInterval]) -> None:
        self.store, self.intervals = store, intervals

    def query(self, sql: str, *parameters: object) -> pl.DataFrame:
        chosen = as_frame(self.intervals)
        with self.store.read() as connection, rows.registered(connection, "chosen", chosen):
            found: pl.DataFrame = connection.sql(sql, params=parameters).pl()
        return found

    def of_offer(self, table: str, offer: str) -> pl.DataFrame:
        return self.query(
            f"FROM {CASE_TABLES[table].qualified} SEMI JOIN chosen USING (case_id, interval_start) "
            "WHERE offer = ?",
            offer,
        )

    def share(self, count: int) -> str:
        return f"{count:,} of {len(self.intervals):,} half hour(s)"


def _on_replaced_load(history: _History, site: LoadAsset) -> Iterator[str]:
    load = site.axes[0]
    mw = history.query(scripts("studies")["replaced_load"], load.node).item()
    if abs(mw) >= _SMALL_MW and not (1 - _FAR) * load.lower <= mw <= (1 + _FAR) * load.upper:
        yield (
            f"the site at {load.node} takes {load.lower:g} to {load.upper:g} MW, and replaces a "
            f"recorded load of {mw:,.0f} MW on average. If it is a new load, set adds_load = true."
        )


def _on_availability(history: _History, plant: PlantAsset) -> Iterator[str]:
    energy = plant.axes[0]
    found = available(history.store, history.intervals, [energy.name])
    if plant.block:
        mw = [*found["available_mw"], *[0.0] * (len(history.intervals) - found.height)]
    else:
        mw = [] if plant.ignores_availability else [*found.drop_nulls()["available_mw"]]
    if cut := [each for each in mw if each < energy.upper - KILOWATT]:
        unless = "" if plant.block else ", unless you set ignore_availability = true"
        yield (
            f"{energy.name} had less than its {energy.upper:g} MW available in "
            f"{history.share(len(cut))}, and as little as {min(cut):g} MW. It is held to "
            f"that{unless}."
        )


def _on_cost(history: _History, unit: RecordedUnit) -> Iterator[str]:
    """A unit that offers at a real price has a real cost, which profit leaves out."""
    tranches = history.of_offer("energy_tranches", unit.offer)
    dear = tranches.filter(pl.col("price") > _FREE_PRICE)["quantity_mw"].sum()
    if (share := float(dear) / (float(tranches["quantity_mw"].sum()) or 1)) > _DEAR_SHARE:
        yield (
            f"{unit.offer} offers {share:.0%} of its MW above ${_FREE_PRICE:g}/MWh, but as "
            "recorded it has no cost, so stacks that make it run more are overvalued. Make it a "
            "plant to give it a cost."
        )


def _on_spinning(history: _History, plant: PlantAsset) -> Iterator[str]:
    classes = [axis.reserve_class for axis in plant.axes if axis.reserve_type == "PLSR"]
    if not classes or plant.reserve_percent is not None:
        return
    name = plant.axes[0].name
    capped = history.of_offer("reserve_tranches", name).filter(
        pl.col("generation_percent") > 0, reserve_type="PLSR"
    )
    fewest = min(capped.filter(reserve_class=each).n_unique(INTERVAL_KEY) for each in classes)
    if lacking := len(history.intervals) - fewest:
        yield (
            f"{name} has no recorded percentage for its spinning reserve in "
            f"{history.share(lacking)}. It may hold 100% of its generation there, or any amount if "
            "the market does not cap it. Set reserve_percent to what the unit can do."
        )
