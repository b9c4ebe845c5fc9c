"""The expected scenario of Habibian et al.: mean demand and mean stacks on one network."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.common.errors import InputError
from offerstack.market.freezing import freeze_inputs
from offerstack.market.grid import Grid
from offerstack.solver.program import Floats
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.fitting import tranche_starts
from offerstack.strategy.method import Scenario
from offerstack.strategy.participant import Participant

_TRANCHES = 5
_RAMPS = ("ramp_up_mw_per_hour", "ramp_down_mw_per_hour")
_WEIGHT = pl.col("weight")


def mean_scenario(scenarios: Sequence[Scenario], participant: Participant) -> Scenario:
    """Build one scenario that is the weighted mean of them all.

    - The network, risks and rules are those of one real interval: of the scenarios with the
      commonest set of branches in service, the one nearest to the mean total demand.
    - Demand, reserve requirements, capacities, wind potential and ramps are means.
    - A mean stack has, at each price, the mean of the MW offered or bid at that price. Its
      least-squares fit of five tranches replaces each energy, reserve and bid stack.
    - A load, offer or bid that is missing from a scenario counts as 0 MW there.
    - A spinning percentage is weighted by the MW that its unit offered, so an outage does not
      lower it. The participant's plants have the mean of the MW that they had available.
    - Demand at nodes that this network does not reach is spread over the other nodes. Offers and
      bids at those nodes cannot clear.
    """
    weights = np.array([scenario.weight for scenario in scenarios], float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError("a mean scenario needs weights of 0 or more, and one above 0")
    cases = [freeze_inputs(scenario.case) for scenario in scenarios if scenario.weight]
    sample = _WeightedCases(cases, weights[weights > 0] / weights.sum())
    demand, bids = _demand_and_bids(sample)
    reserve_key = ["offer", "reserve_class", "reserve_type"]
    constraints = _constraints(sample)
    case = sample.typical.replace(
        demand=demand,
        offers=_offers(sample, participant),
        bids=bids,
        energy_tranches=_fit(sample.dispatchable("energy_tranches", "offer"), ["offer"]),
        reserve_tranches=_fit(_reserve_rows(sample), reserve_key),
        bid_tranches=_fit(sample.dispatchable("bid_tranches", "bid"), ["bid"], falling=True),
        reserve_requirements=_mean(
            sample.rows("reserve_requirements"), ["island", "reserve_class"], ["required_mw"]
        ),
        constraints=constraints,
        constraint_terms=sample.typical["constraint_terms"].join(
            constraints, on=["kind", "constraint_name"], how="semi", maintain_order="left"
        ),
    )
    for plant in _plants(participant):
        case = _with_mean_percentages(_with_mean_availability(case, sample, plant), sample, plant)
    return Scenario(case)


class _WeightedCases:
    """Cases with weights that sum to 1.

    The first is the `typical` case, which supplies the mean scenario's network, risks and rules.
    """

    def __init__(self, cases: list[Case], weights: Floats) -> None:
        networks = defaultdict(list)
        for number, case in enumerate(cases):
            networks[frozenset(Grid(case).branches.names)].append(number)
        commonest = max(networks.values(), key=lambda numbers: weights[numbers].sum())
        totals = np.array([case["demand"]["demand_mw"].sum() for case in cases])
        first = commonest[np.abs(totals - weights @ totals)[commonest].argmin()]
        order = [first, *(number for number in range(len(cases)) if number != first)]
        self.cases, self.weights = [cases[number] for number in order], weights[order]
        self.typical = cases[first]
        grid = Grid(self.typical)
        live = grid.node_data["node"][grid.node_is_live].tolist()
        self.is_on_grid = pl.col("node").is_in(live).fill_null(False)

    def rows(self, table: str) -> pl.DataFrame:
        """Concatenate a table over the cases, with columns for `scenario` and `weight`."""
        number = np.repeat(np.arange(len(self.cases)), [len(case[table]) for case in self.cases])
        rows = pl.concat([case[table] for case in self.cases], rechunk=True)
        return rows.with_columns(scenario=number, weight=self.weights[number])

    def dispatchable(self, table: str, owner: str) -> pl.DataFrame:
        """Return the non-empty tranches of dispatchable owners; `owner` is "offer" or "bid"."""
        owners = self.rows(f"{owner}s").filter("is_dispatchable")
        rows = self.rows(table).filter(pl.col("quantity_mw") != 0)
        return rows.join(owners, on=["scenario", owner], how="semi", maintain_order="left")


def _total(column: str) -> pl.Expr:
    """Sum a column. A null means no limit, so any null makes the sum null."""
    return pl.when(pl.col(column).null_count() == 0).then(pl.col(column).sum()).alias(column)


def _mean(rows: pl.DataFrame, key: list[str], columns: Sequence[str]) -> pl.DataFrame:
    """Take the weighted mean of `columns` by key. Other columns keep their first value."""
    return (
        rows.with_columns(pl.col(columns) * _WEIGHT)
        .group_by(key, maintain_order=True)
        .agg(*map(_total, columns), pl.exclude(*key, *columns, "scenario", "weight").first())
    )


def _fit(rows: pl.DataFrame, key: list[str], *, falling: bool = False) -> pl.DataFrame:
    """Average the stack of each key over the cases, and fit it with at most five tranches.

    Bids to reduce load have negative MW, and are fitted as a separate stack.
    """
    sizes = [name for name in ("quantity_mw", "generation_percent") if name in rows.columns]
    mw, price = pl.col("quantity_mw"), pl.col("price")
    stack = [*key, "is_reduction"]
    # Tranches at the same price are kept separate where the limit of five allows, because each
    # has its own cap on spinning reserve as a percentage of generation.
    means = _mean(
        rows.filter(mw != 0).with_columns(is_reduction=mw < 0), [*stack, "price", "tranche"], sizes
    ).sort(*stack, -price if falling else price, "tranche")
    runs = [np.empty(0, np.int64)]
    for part in means.partition_by(stack, maintain_order=True):
        prices, widths = part["price"].to_numpy(), part["quantity_mw"].abs().to_numpy()
        starts = tranche_starts(prices, widths, _TRANCHES)
        runs.append(np.searchsorted(starts, np.arange(len(part)), side="right"))
    return (
        means.with_columns(run=np.concatenate(runs))
        .group_by(*stack, "run", maintain_order=True)
        .agg(((price * mw).sum() / mw.sum()).round(6), *map(_total, sizes))
        .with_columns(tranche=pl.int_range(1, pl.len() + 1).over(key))
        .drop("is_reduction", "run")
    )


def _reserve_rows(sample: _WeightedCases) -> pl.DataFrame:
    """The reserve tranches, each percentage scaled by its unit's offered MW over their mean."""
    mw = pl.col("quantity_mw")
    offered = (
        sample.dispatchable("energy_tranches", "offer")
        .group_by("scenario", "offer", maintain_order=True)
        .agg(mw.sum(), _WEIGHT.first())
        .select("scenario", "offer", share=mw / (mw * _WEIGHT).sum().over("offer"))
    )
    never_offers = ~pl.col("offer").is_in(offered["offer"].implode())
    share = pl.col("share").fill_null(never_offers.cast(pl.Float64))
    return (
        sample.rows("reserve_tranches")
        .join(offered, on=["scenario", "offer"], how="left", maintain_order="left")
        .with_columns(pl.col("generation_percent") * share)
        .drop("share")
    )


def _plants(participant: Participant) -> list[PlantAsset]:
    return [asset for asset in participant.assets if isinstance(asset, PlantAsset)]


def _available(cases: Sequence[Case], plant: PlantAsset) -> Floats:
    """The MW that a plant could generate in each case."""
    return np.minimum([plant.available_mw(case) for case in cases], plant.axes[0].upper)


def _with_mean_availability(case: Case, sample: _WeightedCases, plant: PlantAsset) -> Case:
    """Resize a plant's mean offer, if need be, so that it gives the mean of its available MW."""
    axis, mean = plant.axes[0], float(sample.weights @ _available(sample.cases, plant))
    if np.isclose(_available([case], plant)[0], mean):
        return case
    is_own, mw = pl.col("offer") == axis.name, pl.col("quantity_mw")
    if case["energy_tranches"].filter(is_own).is_empty():
        row = {"offer": axis.name, "tranche": 1, "price": axis.highest_signed_price}
        case = case.extend(energy_tranches=[{**row, "quantity_mw": mean}])
    capacity = pl.col("capacity_mw").fill_null(axis.upper).clip(lower_bound=mean)
    return case.replace(
        offers=case["offers"].with_columns(
            capacity_mw=pl.when(is_own).then(capacity).otherwise("capacity_mw"),
            is_dispatchable=pl.col("is_dispatchable") | is_own,
        ),
        energy_tranches=case["energy_tranches"].with_columns(
            quantity_mw=pl.when(is_own).then(mw * mean / mw.filter(is_own).sum()).otherwise(mw)
        ),
    )


def _with_mean_percentages(case: Case, sample: _WeightedCases, plant: PlantAsset) -> Case:
    """Scale a plant's spinning percentages to the mean of those that it has when it can run."""
    weights = sample.weights * _available(sample.cases, plant)
    running = [each for each, weight in zip(sample.cases, weights, strict=True) if weight]
    for axis in plant.axes[1:]:
        found = [plant.spinning_percent(each, axis) for each in running]
        present = plant.spinning_percent(case, axis)
        if not present or not found or None in found:
            continue
        mean = np.average(np.array(found, float), weights=weights[weights > 0])
        is_own = (pl.col("offer") == axis.name) & (pl.col("reserve_class") == axis.reserve_class)
        percent = pl.col("generation_percent") * pl.when(is_own).then(mean / present).otherwise(1)
        case = case.replace(reserve_tranches=case["reserve_tranches"].with_columns(percent))
    return case


def _offers(sample: _WeightedCases, participant: Participant) -> pl.DataFrame:
    """Average each unit's limits so that the mean of the cases' dispatches is feasible."""
    offering = sample.dispatchable("energy_tranches", "offer").select("scenario", "offer").unique()
    hours = pl.Series([case.row("intervals")["duration_minutes"] / 60 for case in sample.cases])
    rows = sample.rows("offers").join(
        offering.with_columns(is_offering=True),
        on=["scenario", "offer"],
        how="left",
        maintain_order="left",
    )
    is_idle = pl.col("is_offering").is_null()
    is_own = pl.col("offer").is_in([axis.name for axis in participant.axes])
    has_ramps = sample.is_on_grid & ~(is_idle & is_own)
    is_out = pl.lit(value=False)
    for plant in _plants(participant):
        numbers = np.flatnonzero(_available(sample.cases, plant) == 0).tolist()
        is_out |= (pl.col("offer") == plant.axes[0].name) & pl.col("scenario").is_in(numbers)
    rows = (
        rows.with_columns(pl.col(_RAMPS) * hours.gather(rows["scenario"]) / hours[0])
        # A unit that offers nothing goes straight to zero, so it counts as starting there. Our own
        # plant stays there if it is out, and otherwise, as in `place`, has no ramp limits. Nor has
        # a unit that is off the grid.
        .with_columns(
            *(pl.when(is_out).then(0.0).when(has_ramps).then(ramp).alias(ramp) for ramp in _RAMPS),
            initial_mw=pl.when(is_idle & pl.col("is_offering").any().over("offer"))
            .then(0.0)
            .otherwise("initial_mw"),
            is_dispatchable=pl.col("is_dispatchable").any().over("offer"),
        )
        .drop("is_offering")
    )
    limits = ("initial_mw", "capacity_mw", "potential_mw", "fk_band_mw", *_RAMPS)
    return _mean(rows, ["offer"], limits)


def _demand_and_bids(sample: _WeightedCases) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the mean scenario's demand and bids tables.

    A dispatchable bid replaces the demand at its node. If it does so in only some cases, demand
    counts as zero in those, and the mean bid becomes a difference bid on top of the mean demand.
    """
    bids = sample.rows("bids")
    replacing = (
        sample.dispatchable("bid_tranches", "bid")
        .join(bids.filter(~pl.col("is_difference")), on=["scenario", "bid"])
        .group_by("scenario", "node")
        .agg(is_replaced=pl.sum("quantity_mw") > 0)
        .filter("is_replaced")
        .filter(pl.len().over("node") < len(sample.cases))
    )
    rows = sample.rows("demand").join(
        replacing, on=["scenario", "node"], how="anti", maintain_order="left"
    )
    demand = _mean(rows, ["node"], ["demand_mw", "conforming_mw", "nonconforming_mw"])
    is_partial = pl.col("node").is_in(replacing["node"].implode()).fill_null(False)
    bids = bids.with_columns(
        pl.col("is_dispatchable").any().over("bid"), pl.col("is_difference") | is_partial
    )
    return _keep_on_grid(demand, sample), _mean(bids, ["bid"], [])


def _keep_on_grid(demand: pl.DataFrame, sample: _WeightedCases) -> pl.DataFrame:
    """Spread the load that the typical network cannot reach over the load that it can."""
    mw, is_live = pl.col("demand_mw"), sample.is_on_grid
    recorded = sample.typical["demand"].filter(~is_live)
    stranded = mw.filter(~is_live).sum() - float(recorded["demand_mw"].sum())
    share = (mw.clip(0) / mw.clip(0).filter(is_live).sum()).fill_nan(0.0)
    reached = demand.with_columns(mw + stranded * share).filter(is_live)
    return pl.concat([reached.select(recorded.columns), recorded])


def _constraints(sample: _WeightedCases) -> pl.DataFrame:
    """Keep the typical case's branch constraints, and its usual market-node constraints.

    A market-node constraint is usual if it applies at least half of the time, and then takes its
    mean limit. One that forces a unit to run must apply all of the time, because the mean stack of
    a unit that is sometimes off may be too small to meet it.
    """
    limit, sense = pl.col("limit_mw"), pl.col("sense")
    key = ["constraint_name", "sense"]
    forces = ((sense != "<=") & (limit > 0)) | ((sense != ">=") & (limit < 0))
    share = _WEIGHT.sum().over(key)
    usual = (
        sample.rows("constraints")
        .filter(kind="market_node")
        .with_columns(limit_mw=(limit * _WEIGHT).sum().over(key) / share)
        .filter(pl.col("scenario") == 0, share > pl.when(forces).then(1.0).otherwise(0.5) - 1e-9)
    )
    branches = sample.typical["constraints"].filter(kind="branch")
    return pl.concat([branches, usual.select(branches.columns)])
