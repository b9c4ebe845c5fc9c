"""How far each unit can generate, and which of its limits stops it."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from offerstack.market.arrays import total
from offerstack.market.inputs import Inputs
from offerstack.solver.program import Bools, Floats
from offerstack.whatif.changes.change import ROUNDING_MW, Note, constraints_on, listed

_RAMP = "ramp rate"
#: The keys of a variant that raise each limit.
_KEYS = {
    "offered MW": "offers.quantity_factor",
    "capacity": "units.capacity_mw and size_factor",
    _RAMP: "units.ramp_up_mw_per_hour and initial_mw",
    "potential": "units.potential_mw and size_factor",
}


def _ceilings(inputs: Inputs) -> dict[str, Floats]:
    """Each limit on each offer's generation, in MW, by the words that name it in a note."""
    offers, data = inputs.offers, inputs.offers.data
    return {
        "offered MW": offers.offered_mw,
        "capacity": offers.capacity,
        "potential": np.where(offers.follows_weather, data["potential_mw"], np.inf),
        _RAMP: np.where(offers.primary < 0, data["initial_mw"] + inputs.most_rise_mw(), np.inf),
    }


def reach_mw(inputs: Inputs) -> Floats:
    """The most that each offer can generate."""
    least = np.min(list(_ceilings(inputs).values()), axis=0)
    return np.asarray(np.maximum(least, 0) * inputs.offers.in_service)


def _floor_mw(inputs: Inputs) -> Floats:
    """The least that each unit, with its secondary units, can ramp down to."""
    offers, data = inputs.offers, inputs.offers.data
    lowest = data["initial_mw"] - data.limit("ramp_down_mw_per_hour") * inputs.hours
    return np.where((offers.offered_mw > 0) & (offers.primary < 0), np.maximum(lowest, 0), 0)


def offers_in_force(inputs: Inputs) -> dict[str, tuple[object, ...]]:
    """For each offer, a list of the tranches within its reach, and then its other settings."""
    offers, data = inputs.offers, inputs.offers.data
    left, floor, ramp = reach_mw(inputs), _floor_mw(inputs), _ceilings(inputs)[_RAMP]
    found: list[list[object]] = [[] for _ in range(len(offers))]
    energy = zip(offers.energy_owner, offers.energy.keys("price", "quantity_mw"), strict=True)
    for offer, (price, offered) in sorted(energy):
        if (mw := min(offered, left[offer])) > ROUNDING_MW:
            found[offer].append((price, round(mw, 9)))
            left[offer] -= mw
    reserve = offers.reserve.keys("reserve_class", "reserve_type", "price", "quantity_mw")
    shares = offers.reserve.limit("generation_percent")
    for offer, tranche, share in sorted(zip(offers.reserve_owner, reserve, shares, strict=True)):
        found[offer].append((tranche, share))
    for offer in np.unique(offers.reserve_owner[~offers.is_interruptible]):
        found[offer].append((offers.capacity[offer], *offers.reserve_factor[:, offer]))
    for offer in np.unique(offers.primary[offers.primary >= 0]):
        found[offer].append(ramp[offer] if offers.offered_mw[offer] else np.inf)
    start = data["initial_mw"] * (offers.offered_mw > 0) * bool(inputs.rules["movement_price"])
    is_risk = data["is_risk"] & offers.in_service
    rows = zip(found, floor, start, is_risk, offers.in_service, strict=True)
    return dict(zip(offers.index.names, rows, strict=True))


def reach_notes(without: Inputs, varied: Inputs) -> Iterator[Note]:
    """Yield the limits that hold back a unit that was enlarged, or hold up one that was cut."""
    offers, names = varied.offers, varied.offers.data["offer"]
    old, new, reach = _ceilings(without), _ceilings(varied), reach_mw(varied)
    raised = [np.where(new[key] > old[key], new[key], np.inf) for key in new if key != _RAMP]
    wanted = np.min(raised, axis=0)
    is_held = np.isfinite(wanted) & (reach < wanted - ROUNDING_MW) & offers.in_service
    for key, limit in new.items():
        is_by_this = is_held & (limit <= old[key]) & (limit <= reach + ROUNDING_MW)
        if key == "potential" and (is_calm := is_by_this & (limit == 0)).any():
            calm, is_by_this = listed(names[is_calm]), is_by_this & ~is_calm
            yield Note("limited", f"{calm}: the potential is 0 MW; set units.potential_mw")
        if is_by_this.any():
            held = listed(names[is_by_this])
            yield Note("limited", f"{held}: still held to the recorded {key}; see {_KEYS[key]}")
    if (is_stuck := _misses_floor(varied) & ~_misses_floor(without)).any():
        yield Note(
            "stale",
            f"{listed(names[is_stuck])}: cannot ramp down that far, and pays the ramp penalty; "
            "set units.initial_mw",
        )
    was = reach_mw(without)
    if (is_lost := (offers.data["fk_band_mw"] > 0) & (was > 0) & (reach == 0)).any():
        yield Note(
            "stale", f"{listed(names[is_lost])}: no other unit takes over its frequency band"
        )
    if unmet := _unmet_minimums(varied, set(names[reach < was])):
        yield Note("stale", f"{listed(unmet)}: its units can no longer meet this minimum")


def _misses_floor(inputs: Inputs) -> Bools:
    reach = reach_mw(inputs)
    together = reach + total(inputs.offers.primary, reach, len(reach))
    return np.asarray(_floor_mw(inputs) > together + ROUNDING_MW)


def _unmet_minimums(inputs: Inputs, cut: set[str]) -> list[str]:
    """The minimums on generation, such as a frequency keeper's, that these units now miss."""
    if not cut:
        return []
    reach = pl.DataFrame({"name": inputs.offers.index.series, "mw": reach_mw(inputs)})
    key = ["kind", "constraint_name"]
    most = (
        inputs.case["constraint_terms"]
        .filter((pl.col("term") == "generation").all().over(key))
        .join(reach, on="name")
        .group_by(key)
        .agg(mw=(pl.col("factor").clip(0) * pl.col("mw")).sum())
    )
    limits = constraints_on(inputs, cut, "generation").join(most, on=key)
    is_unmet = (pl.col("sense") != "<=") & (pl.col("mw") < pl.col("limit_mw") - ROUNDING_MW)
    return limits.filter(is_unmet)["constraint_name"].to_list()
