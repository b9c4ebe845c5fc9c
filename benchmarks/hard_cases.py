"""Hard hours derived from real cases: derated lines, spill nights and negative offers."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.market.clearing import clear

#: Offers below this price, in $/MWh, are taken to be water, wind or steam that would be spilt.
_SPILT_BELOW = 400


def derated(case: Case, branch: str, limit_mw: float) -> Case:
    is_chosen = pl.col("branch") == branch
    limits = {
        name: pl.when(is_chosen).then(limit_mw).otherwise(name)
        for name in ("forward_capacity_mw", "reverse_capacity_mw")
    }
    return case.replace(branches=case["branches"].with_columns(**limits))


def repriced(case: Case, offers: Sequence[str], price: float) -> Case:
    is_chosen = pl.col("offer").is_in(offers) & (pl.col("price") < _SPILT_BELOW)
    prices = pl.when(is_chosen).then(price).otherwise("price")
    return case.replace(energy_tranches=case["energy_tranches"].with_columns(price=prices))


def sweep(cases: Sequence[Case], count: int, seed: int) -> Iterator[tuple[str, str, Case]]:
    """Yield (kind, description, case) for randomly changed cases.

    Half have a derated line, a quarter are spill nights, and a quarter have negative offers.
    """
    random = np.random.default_rng(seed)
    by_id: dict[str, list[Case]] = {}
    for case in cases:
        by_id.setdefault(case.interval.case_id, []).append(case)
    for number in range(count):
        own = list(by_id.values())[random.integers(len(by_id))]
        case = own[random.integers(len(own))]
        kind = ("derate", "spill", "derate", "negative")[number % 4]
        change = {"derate": _derate, "spill": _spill, "negative": _negative}[kind]
        what, changed = change(case, random)
        when = case.interval
        yield kind, f"{when.trading_date} period {when.trading_period}, {what}", changed


def _derate(case: Case, random: np.random.Generator) -> tuple[str, Case]:
    """A busy AC line is held to between half and nine tenths of its flow."""
    lines = case["branches"].filter(~pl.col("is_hvdc"), pl.col("loss_segments") > 0)
    flows = clear(case, solver="highs").branch_flows.join(lines, on="branch", how="semi")
    busy = flows.filter(pl.col("flow_mw").abs() > 25, ~pl.col("branch").str.contains("_T[0-9]"))
    branch, flow, *_ = busy.sort("branch").row(random.integers(busy.height))
    limit = round(abs(flow) * random.uniform(0.5, 0.9))
    return f"{branch} at {limit} MW", derated(case, branch, limit)


def _spill(case: Case, random: np.random.Generator) -> tuple[str, Case]:
    """Most units offer at $0 or $0.01, and are free to ramp."""
    price, offers = float(random.choice([0.0, 0.0, 0.01])), _some_offers(case, random, 0.7)
    free = case["offers"].with_columns(ramp_up_mw_per_hour=None, ramp_down_mw_per_hour=None)
    return f"{len(offers)} units at ${price}", repriced(case.replace(offers=free), offers, price)


def _negative(case: Case, random: np.random.Generator) -> tuple[str, Case]:
    price, offers = -float(random.integers(1, 100)), _some_offers(case, random, 0.3)
    return f"{len(offers)} units at ${price}", repriced(case, offers, price)


def _some_offers(case: Case, random: np.random.Generator, least_share: float) -> list[str]:
    names = case["energy_tranches"]["offer"].unique().sort().to_numpy()
    return list(names[random.random(len(names)) < random.uniform(least_share, 1)])
