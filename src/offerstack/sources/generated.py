"""A small two-island market, generated from a seed. Every name and number in it is invented.

The South Island has hydro and a large industrial load, `SMELTER`. The North Island has most of the
demand, with thermal, geothermal and wind plant, and a second industrial load, `MILL`. Both loads
offer interruptible reserve in large blocks, which is what causes overhang.
"""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from offerstack.common.calendar import period_start, periods_in_day
from offerstack.common.frames import Tables, conform
from offerstack.common.tabulating import Frames
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL_COLUMNS, ISLANDS, RESERVE_CLASSES

#: `market.intervals.origin` of every interval made here.
ORIGIN = "generated"
GENERATED_NOTE = "note: this data is generated. It says nothing about the real market."

_Floats = NDArray[np.float64]
FIRST_DAY = date(2024, 7, 1)


class _Node(NamedTuple):
    name: str
    island: str
    peak_mw: float
    is_industrial: bool = False


class _Plant(NamedTuple):
    """`stack` is the (price, MW) of each energy tranche. Its reserve is spinning reserve."""

    name: str
    node: str
    fuel: str
    stack: tuple[tuple[float, float], ...]
    is_risk: bool = False
    reserve_mw: float = 0.0
    reserve_price: float = 0.0
    reserve_percent: float = 0.0


_NODES = (
    _Node("CITY", "NI", 1500),
    _Node("HARBOUR", "NI", 450),
    _Node("RIVER", "NI", 420),
    _Node("SPRINGS", "NI", 160),
    _Node("MILL", "NI", 130, is_industrial=True),
    _Node("RANGES", "NI", 330),
    _Node("CAPITAL", "NI", 620),
    _Node("LAKES", "SI", 90),
    _Node("PLAINS", "SI", 850),
    _Node("GORGE", "SI", 300),
    _Node("FIORD", "SI", 40),
    _Node("SMELTER", "SI", 520, is_industrial=True),
)
_HVDC_ENDS = ("LAKES", "CAPITAL")
_POLE_MW = 450.0

#: From, to, capacity in MW and reactance per unit.
_LINES = (
    ("RIVER", "CITY", 1100, 0.020),
    ("RIVER", "HARBOUR", 700, 0.030),
    ("HARBOUR", "CITY", 600, 0.025),
    ("SPRINGS", "RIVER", 900, 0.022),
    ("SPRINGS", "MILL", 400, 0.045),
    ("MILL", "HARBOUR", 330, 0.060),
    ("RANGES", "SPRINGS", 500, 0.050),
    ("RANGES", "RIVER", 450, 0.070),
    ("CAPITAL", "RANGES", 800, 0.030),
    ("LAKES", "PLAINS", 800, 0.030),
    ("GORGE", "LAKES", 700, 0.030),
    ("GORGE", "PLAINS", 450, 0.060),
    ("FIORD", "SMELTER", 650, 0.025),
    ("FIORD", "GORGE", 400, 0.050),
    ("GORGE", "SMELTER", 400, 0.045),
)
_RESISTANCE_PER_REACTANCE = 0.12

_PLANTS = (
    _Plant("SPRINGS_GEO", "SPRINGS", "steam", ((0.01, 850),)),
    _Plant("RANGES_WIND", "RANGES", "wind", ((0.01, 420),)),
    _Plant("CAPITAL_WIND", "CAPITAL", "wind", ((0.01, 180),)),
    _Plant("CITY_GAS", "CITY", "gas", ((5, 190), (85, 120), (125, 70)), True, 40, 9, 20),
    _Plant("HARBOUR_COAL", "HARBOUR", "coal", ((8, 90), (140, 90), (175, 70)), True, 50, 5, 35),
    _Plant("HARBOUR_PEAKER", "HARBOUR", "gas", ((210, 100), (290, 100), (480, 100))),
    _Plant("CITY_DIESEL", "CITY", "oil", ((650, 200), (1200, 400))),
    _Plant(
        "RIVER_HYDRO", "RIVER", "water", ((1, 330), (75, 270), (130, 250), (240, 200)),
        False, 190, 2.5, 45,
    ),
    _Plant(
        "RANGES_HYDRO", "RANGES", "water", ((2, 80), (110, 120), (190, 120)), False, 90, 4, 60
    ),
    _Plant(
        "LAKES_HYDRO", "LAKES", "water", ((0.5, 550), (60, 350), (105, 300), (200, 250)),
        False, 170, 1.5, 35,
    ),
    _Plant(
        "GORGE_HYDRO", "GORGE", "water", ((1, 300), (80, 220), (150, 200)), False, 90, 2, 35
    ),
    _Plant("FIORD_HYDRO", "FIORD", "water", ((0.5, 420), (50, 180), (120, 130))),
    _Plant("PLAINS_HYDRO", "PLAINS", "water", ((3, 70), (95, 55)), True),
)  # fmt: skip

#: Node, then the (price, MW) of each block of interruptible load.
_INTERRUPTIBLE = (
    ("CITY", ((0.5, 45), (4.5, 38), (16, 30))),
    ("MILL", ((1.5, 32), (6, 55))),
    ("CAPITAL", ((0.8, 18), (3.5, 24), (30, 20))),
    ("SMELTER", ((2.5, 70), (12, 85))),
    ("PLAINS", ((0.6, 22), (3, 15))),
)

#: Kind of risk, event, free fast reserve, size of a manual risk, and transfer that survives.
_RISKS = {
    "NI": (("generator", "CE", 45, 0, 0), ("manual", "CE", 45, 230, 0), ("hvdc", "CE", 45, 0, 400)),
    "SI": (("generator", "CE", 25, 0, 0), ("manual", "CE", 25, 125, 0), ("hvdc", "CE", 25, 0, 400)),
}


def generate_market(days: int = 3, seed: int = 0, first_day: date = FIRST_DAY) -> Tables:
    """Make up a small two-island market, to try things on. It says nothing about the real one.

    It has 12 nodes. `SMELTER` and `MILL` are large loads that offer interruptible reserve.

    Args:
        days: How many days of half hours to make.
        seed: The seed of its demand, wind and offers. The same arguments give the same market.
        first_day: The first trading date.

    Returns:
        Polars frames of the schema `market` by table name, ready for `split_cases`.

    >>> import offerstack as o
    >>> o.split_cases(o.generate_market(days=1))[0]
    <Case: 2024-07-01 00:00 (period 1), 12 nodes, ...>
    """
    intervals = _intervals(first_day, days)
    random = np.random.default_rng(seed)
    fixed = {
        "intervals": pl.DataFrame({"schedule": ["demo"], "origin": [ORIGIN]}),
        **_network(),
        **_security(),
    }
    frames = {name: intervals.join(frame, how="cross") for name, frame in fixed.items()}
    frames["demand"] = _demand(intervals, random)
    frames["offers"] = _offers(intervals, random)
    frames["energy_tranches"] = _energy_tranches(intervals, random)
    frames["reserve_tranches"] = _reserve_tranches(intervals, random)
    return Frames(
        (name, conform(frames.get(name), table.columns, name).sort(table.key))
        for name, table in CASE_TABLES.items()
    )


def generate_history(days: int, trading_period: int, seed: int = 0) -> Tables:
    """One trading period of each of the `days` days before `FIRST_DAY`, for a back-test.

    Demand, wind and the level of offer prices drift, so that one day resembles the next.
    """
    whole = generate_market(days, seed, FIRST_DAY - timedelta(days=days))
    tables = {name: rows.filter(trading_period=trading_period) for name, rows in whole.items()}
    random = np.random.default_rng([seed, days])
    dates = tables["intervals"]["trading_date"].unique().sort()

    def daily(spread: float, memory: float) -> pl.Expr:
        factors = np.exp(spread * _drift(random, days, memory))
        return pl.col("trading_date").replace_strict(dates, factors)

    industry = pl.col("node").is_in([node.name for node in _NODES if node.is_industrial])
    changes = {
        "demand": pl.col("demand_mw") * pl.when(industry).then(1).otherwise(daily(0.02, 0.8)),
        "offers": (pl.col("potential_mw") * daily(0.3, 0.6)).clip(0, pl.col("capacity_mw")),
        "energy_tranches": pl.col("price") * daily(0.3, 0.7),
    }
    return tables | {name: tables[name].with_columns(new.round(2)) for name, new in changes.items()}


def _intervals(first_day: date, days: int) -> pl.DataFrame:
    rows = [
        (f"{ORIGIN}-{day:%Y%m%d}", period_start(day, period), day, period)
        for day in (first_day + timedelta(days=number) for number in range(days))
        for period in range(1, periods_in_day(day) + 1)
    ]
    return pl.DataFrame(rows, schema=INTERVAL_COLUMNS, orient="row")


def _drift(random: np.random.Generator, count: int, memory: float) -> _Floats:
    """A standard normal AR(1) series, whose correlation from one step to the next is `memory`."""
    series = random.standard_normal(count)
    for step in range(1, count):
        series[step] = memory * series[step - 1] + np.sqrt(1 - memory**2) * series[step]
    return series


def _rows(intervals: pl.DataFrame, **columns: str | float | _Floats | None) -> pl.DataFrame:
    """A row for each interval. An array gives one value for each, rounded as offers are."""
    return intervals.with_columns(
        pl.Series(name, value.round(2))
        if isinstance(value, np.ndarray)
        else pl.lit(value).alias(name)
        for name, value in columns.items()
    )


def _network() -> Tables:
    names = [node.name for node in _NODES]
    lines = [
        {
            "branch": f"{start}-{end}",
            "from_bus": start,
            "to_bus": end,
            "forward_capacity_mw": capacity,
            "reverse_capacity_mw": capacity,
            "susceptance_pu": round(-1 / reactance, 3),
            "resistance_pu": round(reactance * _RESISTANCE_PER_REACTANCE, 5),
            "loss_segments": 3,
            "is_hvdc": False,
        }
        for start, end, capacity, reactance in _LINES
    ]
    links = [
        {
            "branch": f"{start}-{end}.{pole}",
            "from_bus": start,
            "to_bus": end,
            "forward_capacity_mw": _POLE_MW,
            "reverse_capacity_mw": 0,
            "susceptance_pu": 0.0,
            "resistance_pu": 0.009,
            "loss_segments": 6,
            "is_hvdc": True,
            "pole": f"POLE{pole}",
        }
        for start, end in (_HVDC_ENDS, _HVDC_ENDS[::-1])
        for pole in (1, 2)
    ]
    islands = [node.island for node in _NODES]
    parts = [ISLANDS.index(island) + 1 for island in islands]
    return {
        "buses": pl.DataFrame({"bus": names, "island": islands, "electrical_island": parts}),
        "nodes": pl.DataFrame({"node": names, "is_reference": [n in _HVDC_ENDS for n in names]}),
        "node_buses": pl.DataFrame({"node": names, "bus": names}),
        "branches": pl.DataFrame(lines + links),
    }


def _security() -> Tables:
    risks = [
        {
            "island": island,
            "reserve_class": reserve_class,
            "risk": risk,
            "event": event,
            "free_reserve_mw": free_mw if reserve_class == "FIR" else 0,
            "min_risk_mw": size_mw,
            "hvdc_offset_mw": surviving_mw,
            "sharing_factor": 0.0 if risk == "hvdc" else 0.9,
        }
        for island in ISLANDS
        for reserve_class in RESERVE_CLASSES
        for risk, event, free_mw, size_mw, surviving_mw in _RISKS[island]
    ]
    sharing = {
        "reserve_class": RESERVE_CLASSES,
        "forward_band_mw": 60.0,
        "reverse_band_mw": 40.0,
        "round_power_exit_mw": 120.0,
        "monopole_min_mw": 30.0,
    }
    return {"risks": pl.DataFrame(risks), "reserve_sharing": pl.DataFrame(sharing)}


def _demand(intervals: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """Morning and evening peaks, moved by the weather. Industry runs flat."""
    count = intervals.height
    hour = (intervals["trading_period"].to_numpy() - 0.5) / 2
    bumps = ((8.0, 1.6, 0.24), (13.0, 4.0, 0.20), (18.5, 2.2, 0.36))
    daily = 0.6 + sum(top * np.exp(-0.5 * ((hour - at) / width) ** 2) for at, width, top in bumps)
    shape = daily * (1 + 0.025 * _drift(random, count, 0.97))
    return pl.concat(
        _rows(
            intervals,
            node=node.name,
            demand_mw=node.peak_mw
            * (1.0 if node.is_industrial else shape)
            * (1 + 0.01 * _drift(random, count, 0.8)),
        )
        for node in _NODES
    )


def _offers(intervals: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    count = intervals.height
    weather = _drift(random, count, 0.96)
    parts = []
    for plant in _PLANTS:
        capacity = float(sum(mw for _, mw in plant.stack))
        is_wind = plant.fuel == "wind"
        wind = 1 / (1 + np.exp(0.4 - 1.3 * weather - 0.4 * _drift(random, count, 0.7)))
        parts.append(
            _rows(
                intervals,
                offer=plant.name,
                node=plant.node,
                capacity_mw=capacity,
                is_risk=plant.is_risk,
                is_intermittent=is_wind,
                is_price_responsive=is_wind,
                potential_mw=capacity * wind * is_wind,
            )
        )
    parts += [_rows(intervals, offer=f"{node}_IL", node=node) for node, _ in _INTERRUPTIBLE]
    columns = CASE_TABLES["offers"].columns
    return pl.concat(conform(part, columns, "offers") for part in parts)


def _energy_tranches(intervals: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    """Each plant scales its whole stack as its fuel or water gains and loses value."""
    parts = []
    for plant in _PLANTS:
        value = np.exp(0.12 * _drift(random, intervals.height, 0.95))
        parts += [
            _rows(intervals, offer=plant.name, tranche=number, price=price * value, quantity_mw=mw)
            for number, (price, mw) in enumerate(plant.stack, 1)
        ]
    return pl.concat(parts)


def _reserve_tranches(intervals: pl.DataFrame, random: np.random.Generator) -> pl.DataFrame:
    spinning = [
        (
            plant.name,
            "PLSR",
            plant.reserve_percent,
            tuple((plant.reserve_price * step, plant.reserve_mw / 3) for step in (0.3, 2, 9)),
        )
        for plant in _PLANTS
        if plant.reserve_mw
    ]
    interruptible = [(f"{node}_IL", "IL", None, blocks) for node, blocks in _INTERRUPTIBLE]
    parts = []
    for offer, reserve_type, percent, stack in (*spinning, *interruptible):
        for reserve_class, class_size in zip(RESERVE_CLASSES, (0.85, 1.0), strict=True):
            value = np.exp(0.3 * _drift(random, intervals.height, 0.9))
            size = class_size * np.exp(0.08 * _drift(random, intervals.height, 0.9))
            parts += [
                _rows(
                    intervals,
                    offer=offer,
                    reserve_class=reserve_class,
                    reserve_type=reserve_type,
                    tranche=number,
                    # Round prices cause the ties that intelligent selection works on.
                    price=np.ceil(price * value),
                    quantity_mw=mw * size,
                    generation_percent=percent,
                )
                for number, (price, mw) in enumerate(stack, 1)
            ]
    return pl.concat(parts, how="vertical_relaxed")
