"""A market of two buses and a link, from final offers, nodal load and the user's settings."""

from dataclasses import dataclass

import polars as pl

from offerstack.common.calendar import period_start
from offerstack.common.frames import Tables, conform, schema
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL, INTERVAL_KEY, ISLANDS, RESERVE_CLASSES
from offerstack.data_contracts.published import PERIOD_KEY
from offerstack.sources.source_data import SourceData

#: The `case_id`, `schedule` and `origin` of every interval made here.
ORIGIN = "two-island"

#: Prices are quoted at these nodes, which have no load or offer and are not supply points.
_QUOTED = {"node": ["HAY2201", "OTA2201", "BEN2201"], "island": ["NI", "NI", "SI"]}
_LINKS = {"northward": ("SI", "NI"), "southward": ("NI", "SI")}
_TRANCHE = (*PERIOD_KEY, "offer", "tranche", "price", "quantity_mw")


@dataclass(frozen=True)
class Ingredients:
    """A day's rows of two_island_settings, final_offers and nodal_volumes; all supply_points."""

    settings: pl.DataFrame
    offers: pl.DataFrame
    volumes: pl.DataFrame
    supply_points: pl.DataFrame


def build(given: Ingredients) -> SourceData:
    """Build an interval for each row of the settings, and list what any of them lacks as faults."""
    periods = given.settings.select(PERIOD_KEY)
    offers = given.offers.with_columns(
        offer=pl.format("{} {}", "node", pl.coalesce("unit", "trader"))
    )
    tranches = offers.filter(pl.col("quantity_mw") > 0)
    frames = {
        "intervals": periods.with_columns(schedule=pl.lit(ORIGIN), origin=pl.lit(ORIGIN)),
        **_grid(given.settings),
        **_offers(offers.join(tranches, (*PERIOD_KEY, "offer"), "semi"), tranches),
        "demand": _demand(given.volumes, given.settings),
        "reserve_requirements": _requirements(given.settings),
    }
    used = pl.concat(frames[name].select(*PERIOD_KEY, "node") for name in ("demand", "offers"))
    islands = _islands(given)
    # A node keeps its price in the periods when it has no load or offer.
    named = pl.concat([pl.Series(_QUOTED["node"]), offers["node"], given.volumes["node"]])
    nodes = periods.join(islands.filter(pl.col("node").is_in(named.implode())), how="cross")
    frames["nodes"] = nodes.drop("island")
    frames["node_buses"] = nodes.rename({"island": "bus"})

    intervals = pl.DataFrame(
        [(ORIGIN, period_start(*period), *period) for period in periods.iter_rows()],
        schema(INTERVAL),
        orient="row",
    )
    placed = {name: intervals.join(frame, PERIOD_KEY) for name, frame in frames.items()}
    tables = {
        name: conform(placed.get(name), table.columns, name) for name, table in CASE_TABLES.items()
    }
    faults = _lacking(periods, frames, tranches, used.join(islands, "node", "anti"))
    faults = intervals.join(faults, PERIOD_KEY).drop(PERIOD_KEY).sort(INTERVAL_KEY)
    return SourceData(ORIGIN, tables, faults=faults)


def _grid(settings: pl.DataFrame) -> Tables:
    buses = pl.DataFrame({"bus": ISLANDS, "island": ISLANDS, "electrical_island": [1, 2]})
    links = (
        settings.select(
            *PERIOD_KEY,
            branch=pl.lit(name),
            from_bus=pl.lit(start),
            to_bus=pl.lit(end),
            forward_capacity_mw=f"{name}_mw",
            reverse_capacity_mw=0.0,
            susceptance_pu=0.0,
            loss_segments=0,
            is_hvdc=True,
        )
        for name, (start, end) in _LINKS.items()
    )
    return {
        "buses": settings.select(PERIOD_KEY).join(buses, how="cross"),
        "branches": pl.concat(links),
    }


def _offers(offers: pl.DataFrame, tranches: pl.DataFrame) -> Tables:
    """The offer tables. Every tranche repeats its unit's limits, and the newest one's are used."""
    newest = offers.sort("submitted_at", "submission_order", "tranche", "trader")
    units = newest.group_by(*PERIOD_KEY, "offer").agg(
        pl.col("node", "trader").last(),
        pl.col("capacity_mw", "potential_mw").drop_nulls().last(),
    )
    reserve = tranches.filter(product="reserve")
    return {
        "offers": units.with_columns(
            capacity_mw=pl.min_horizontal("capacity_mw", "potential_mw"),
            is_intermittent=pl.col("potential_mw").is_not_null(),
            potential_mw=pl.col("potential_mw").fill_null(0),
        ),
        "energy_tranches": tranches.filter(product="energy").select(_TRANCHE),
        "reserve_tranches": reserve.select(
            *_TRANCHE, "reserve_class", "reserve_type", "generation_percent"
        ),
    }


def _demand(volumes: pl.DataFrame, settings: pl.DataFrame) -> pl.DataFrame:
    """Each node's mean load over the dispatches that the period has, with its losses."""
    count = pl.struct("dispatch_case_id", "dispatch_start").n_unique().over(PERIOD_KEY)
    return (
        volumes.join(settings, PERIOD_KEY)
        .with_columns(pl.col("load_mw") * (1 + pl.col("loss_percent") / 100) / count)
        .group_by(*PERIOD_KEY, "node")
        # Sorted, so that the sum's last bits and the interval's hash do not depend on row order.
        .agg(demand_mw=pl.col("load_mw").sort().sum().round(6))
        .filter(pl.col("demand_mw") != 0)
    )


def _requirements(settings: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(
        settings.select(
            *PERIOD_KEY,
            island=pl.lit(island),
            reserve_class=pl.lit(reserve_class),
            required_mw=f"{island}_{reserve_class}_mw".lower(),
        )
        for island in ISLANDS
        for reserve_class in RESERVE_CLASSES
    )


def _islands(given: Ingredients) -> pl.DataFrame:
    """Each node's island, from the day's volumes or else its newest supply point, open or not."""
    points = given.supply_points.sort("is_current", "start_date", "supply_point", descending=True)
    sources = (given.volumes.sort("island"), points, pl.DataFrame(_QUOTED))
    known = pl.concat(source.select("node", "island") for source in sources).drop_nulls()
    return known.unique("node", keep="first", maintain_order=True)


def _lacking(
    periods: pl.DataFrame, frames: Tables, tranches: pl.DataFrame, unplaced: pl.DataFrame
) -> pl.DataFrame:
    """A fault for each period with no load or offers, node with no island, or untyped reserve."""

    def faults(
        rows: pl.DataFrame, table: str, column: str, rule: str, sample: pl.Expr
    ) -> pl.DataFrame:
        return rows.select(
            *PERIOD_KEY,
            table_name=pl.lit(table),
            column_name=pl.lit(column),
            rule=pl.lit(rule),
            sample=sample,
        )

    no_load = periods.join(frames["demand"], PERIOD_KEY, "anti")
    no_offers = periods.join(frames["energy_tranches"], PERIOD_KEY, "anti")
    untyped = tranches.filter(pl.col("reserve_type").is_null(), product="reserve")
    none = pl.format("none in period {}", "trading_period")
    every = "must be stored for each period of the two-island case"
    return pl.concat(
        [
            faults(no_load, "nodal_volumes", "load_mw", every, none),
            faults(no_offers, "final_offers", "quantity_mw", every, none),
            faults(
                unplaced,
                "supply_points",
                "island",
                "must be known for each node; ingest a supply-points table that has it",
                pl.format("node={}", "node"),
            ),
            faults(
                untyped,
                "final_offers",
                "description",
                "must name spinning, tail-water or interruptible reserve",
                pl.format("{}: {}", "offer", "description"),
            ),
        ]
    )
