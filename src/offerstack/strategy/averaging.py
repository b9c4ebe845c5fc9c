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
from offerstack.strategy.fitting import tranche_starts
from offerstack.strategy.method import Scenario
from offerstack.strategy.participant import Participant

_TRANCHES = 5
_RAMPS = ("ramp_up_mw_per_hour", "ramp_down_mw_per_hour")
_WEIGHT = pl.col("weight")


def mean_scenario(scenarios: Sequence[Scenario], participant: Participant) -> Scenario:
    """One scenario that stands for them all, by weight.

    - The network, risks and rules are those of one real interval: of the scenarios with the
      commonest set of branches in service, the one nearest to the mean total demand.
    - Demand, reserve requirements, capacities, wind potential and ramps are means.
    - A mean stack has, at each price, the mean of the MW offered or bid at that price. Its
      least-squares fit of five tranches replaces each energy, reserve and bid stack.
    - What a scenario lacks counts as 0 MW in it.
    - Demand that the network cannot reach is spread over the rest; such offers and bids are lost.
    """
    weights = np.array([scenario.weight for scenario in scenarios], float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError("a mean scenario needs weights of 0 or more, and one above 0")
    cases = [freeze_inputs(scenario.case) for scenario in scenarios if scenario.weight]
    pool = _Pool(cases, weights[weights > 0] / weights.sum())
    demand, bids = _demand_and_bids(pool)
    reserve_key = ["offer", "reserve_class", "reserve_type"]
    constraints = _constraints(pool)
    case = pool.typical.replace(
        demand=demand,
        offers=_offers(pool, participant),
        bids=bids,
        energy_tranches=_fit(pool.dispatchable("energy_tranches", "offer"), ["offer"]),
        reserve_tranches=_fit(pool.rows("reserve_tranches"), reserve_key),
        bid_tranches=_fit(pool.dispatchable("bid_tranches", "bid"), ["bid"], falling=True),
        reserve_requirements=_mean(
            pool.rows("reserve_requirements"), ["island", "reserve_class"], ["required_mw"]
        ),
        constraints=constraints,
        constraint_terms=pool.typical["constraint_terms"].join(
            constraints, on=["kind", "constraint_name"], how="semi", maintain_order="left"
        ),
    )
    return Scenario(case)


class _Pool:
    """Cases with weights that sum to 1, the typical one first."""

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
        """Every case's rows, with its number and weight."""
        number = np.repeat(np.arange(len(self.cases)), [len(case[table]) for case in self.cases])
        rows = pl.concat([case[table] for case in self.cases], rechunk=True)
        return rows.with_columns(scenario=number, weight=self.weights[number])

    def dispatchable(self, table: str, owner: str) -> pl.DataFrame:
        """The tranches that have MW and can clear."""
        owners = self.rows(f"{owner}s").filter("is_dispatchable")
        rows = self.rows(table).filter(pl.col("quantity_mw") != 0)
        return rows.join(owners, on=["scenario", owner], how="semi", maintain_order="left")


def _total(column: str) -> pl.Expr:
    """Null stands for no limit, so one null makes the total null."""
    return pl.when(pl.col(column).null_count() == 0).then(pl.col(column).sum()).alias(column)


def _mean(rows: pl.DataFrame, key: list[str], columns: Sequence[str]) -> pl.DataFrame:
    """The weighted mean of some columns by key. The rest come from the first case that has it."""
    return (
        rows.with_columns(pl.col(columns) * _WEIGHT)
        .group_by(key, maintain_order=True)
        .agg(*map(_total, columns), pl.exclude(*key, *columns, "scenario", "weight").first())
    )


def _fit(rows: pl.DataFrame, key: list[str], *, falling: bool = False) -> pl.DataFrame:
    """Each mean stack in five tranches. Cuts in load, of negative MW, are a stack apart."""
    sizes = [name for name in ("quantity_mw", "generation_percent") if name in rows.columns]
    mw, price = pl.col("quantity_mw"), pl.col("price")
    stack = [*key, "is_cut"]
    # Tranches at one price stay apart if there is room: each caps spinning reserve by itself.
    means = _mean(
        rows.filter(mw != 0).with_columns(is_cut=mw < 0), [*stack, "price", "tranche"], sizes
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
        .drop("is_cut", "run")
    )


def _offers(pool: _Pool, participant: Participant) -> pl.DataFrame:
    """Mean limits, which the mean of the cases' own dispatches would meet."""
    offering = pool.dispatchable("energy_tranches", "offer").select("scenario", "offer").unique()
    hours = pl.Series([case.row("intervals")["duration_minutes"] / 60 for case in pool.cases])
    rows = pool.rows("offers").join(
        offering.with_columns(is_offering=True),
        on=["scenario", "offer"],
        how="left",
        maintain_order="left",
    )
    is_idle = pl.col("is_offering").is_null()
    is_own = pl.col("offer").is_in([axis.name for axis in participant.axes])
    rows = (
        rows.with_columns(pl.col(_RAMPS) * hours.gather(rows["scenario"]) / hours[0])
        # The market drops an idle unit to zero at once, and `place` frees an idle plant of ours.
        .with_columns(
            pl.when(pool.is_on_grid & ~(is_idle & is_own)).then(pl.col(_RAMPS)).name.keep(),
            initial_mw=pl.when(is_idle & pl.col("is_offering").any().over("offer"))
            .then(0.0)
            .otherwise("initial_mw"),
            is_dispatchable=pl.col("is_dispatchable").any().over("offer"),
        )
        .drop("is_offering")
    )
    limits = ("initial_mw", "capacity_mw", "potential_mw", "fk_band_mw", *_RAMPS)
    return _mean(rows, ["offer"], limits)


def _demand_and_bids(pool: _Pool) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Where a bid stands for demand only some of the time, the means of the two are added."""
    bids = pool.rows("bids")
    replacing = (
        pool.dispatchable("bid_tranches", "bid")
        .join(bids.filter(~pl.col("is_difference")), on=["scenario", "bid"])
        .group_by("scenario", "node")
        .agg(is_replaced=pl.sum("quantity_mw") > 0)
        .filter("is_replaced")
        .filter(pl.len().over("node") < len(pool.cases))
    )
    rows = pool.rows("demand").join(
        replacing, on=["scenario", "node"], how="anti", maintain_order="left"
    )
    demand = _mean(rows, ["node"], ["demand_mw", "conforming_mw", "nonconforming_mw"])
    is_partial = pl.col("node").is_in(replacing["node"].implode()).fill_null(False)
    bids = bids.with_columns(
        pl.col("is_dispatchable").any().over("bid"), pl.col("is_difference") | is_partial
    )
    return _keep_on_grid(demand, pool), _mean(bids, ["bid"], [])


def _keep_on_grid(demand: pl.DataFrame, pool: _Pool) -> pl.DataFrame:
    """Spread the load that the typical network cannot reach over the load that it can."""
    mw, is_live = pl.col("demand_mw"), pool.is_on_grid
    recorded = pool.typical["demand"].filter(~is_live)
    stranded = mw.filter(~is_live).sum() - float(recorded["demand_mw"].sum())
    share = (mw.clip(0) / mw.clip(0).filter(is_live).sum()).fill_nan(0.0)
    reached = demand.with_columns(mw + stranded * share).filter(is_live)
    return pl.concat([reached.select(recorded.columns), recorded])


def _constraints(pool: _Pool) -> pl.DataFrame:
    """The typical case's branch constraints, and its usual market-node ones at their mean limits.

    Usual means in force half of the time; or always, for one that forces a unit to run, since the
    mean stack of a unit that is sometimes off may be too small to meet it.
    """
    limit, sense = pl.col("limit_mw"), pl.col("sense")
    key = ["constraint_name", "sense"]
    forces = ((sense != "<=") & (limit > 0)) | ((sense != ">=") & (limit < 0))
    share = _WEIGHT.sum().over(key)
    usual = (
        pool.rows("constraints")
        .filter(kind="market_node")
        .with_columns(limit_mw=(limit * _WEIGHT).sum().over(key) / share)
        .filter(pl.col("scenario") == 0, share > pl.when(forces).then(1.0).otherwise(0.5) - 1e-9)
    )
    branches = pool.typical["constraints"].filter(kind="branch")
    return pl.concat([branches, usual.select(branches.columns)])
