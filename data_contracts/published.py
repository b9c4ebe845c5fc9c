"""The Electricity Authority's CSV files, and the settings of the two-island case built on them."""

from dataclasses import replace

from offerstack.data_contracts.model import (
    FILE_ID,
    INTERVAL,
    ISLAND,
    NODE,
    RESERVE_CLASS,
    RESERVE_TYPE,
    TRANCHE,
    Column,
    Table,
    flag,
    integer,
    number,
    optional,
    text,
)

PERIOD = INTERVAL[2:]
PERIOD_KEY = tuple(column.name for column in PERIOD)
#: The Authority counts submissions from 1. This number marks offers or bids that a study wrote.
DRAFT_ORDER = 0


def _per_period(name: str, doc: str, key: tuple[Column, ...], *columns: Column) -> Table:
    names = (*PERIOD_KEY, *(column.name for column in key))
    return Table("market", name, doc, names, (*PERIOD, *key, *columns))


def _price(name: str, doc: str) -> Column:
    return number(name, "$/MWh", doc, -1e7, 1e7)


_UNIT = optional(text("unit", "The unit, unique only within its node. Null for most loads."))
_SUBMITTER = (text("trader", "Who submitted it."), NODE, _UNIT)
_REVISION = (
    TRANCHE,
    optional(Column("submitted_at", "TIMESTAMPTZ", "When it was submitted.")),
    optional(integer("submission_order", "Counts the revisions of this tranche alone.", 0)),
)
_IS_LATEST = flag("is_latest", "It is the tranche's final revision.")
_TRANCHE_PRICE = _price("price", "Price of the tranche.")
_ENERGY_PRICE = _price("price", "Price of energy.")
_RESERVE_PRICES = (
    _price("fir_price", "Price of fast reserve."),
    _price("sir_price", "Price of sustained reserve."),
)
_PUBLISHED_AT = Column("published_at", "TIMESTAMPTZ", "When the price was published.")

OFFER_REVISIONS = _per_period(
    "offer_revisions",
    "Every revision of every tranche of energy and reserve offered. See market.final_offers.",
    (
        *_SUBMITTER,
        text("product", "What is offered.", "energy", "reserve"),
        optional(replace(RESERVE_CLASS, doc="Fast or sustained reserve. Null for energy.")),
        text("description", "The Authority's words for the product, in lower case."),
        *_REVISION,
    ),
    optional(replace(RESERVE_TYPE, doc=f"{RESERVE_TYPE.doc} Null for energy or another kind.")),
    _IS_LATEST,
    number("quantity_mw", "MW", "Width of the tranche.", 0, 1e6),
    _TRANCHE_PRICE,
    optional(number("ramp_up_mw_per_hour", "MW/h", "Fastest rise.", 0)),
    optional(number("ramp_down_mw_per_hour", "MW/h", "Fastest fall.", 0)),
    optional(number("generation_percent", "%", "PLSR's cap as a share of generation.", 0)),
    optional(number("capacity_mw", "MW", "The unit's greatest output.", 0)),
    optional(number("potential_mw", "MW", "Forecast of what the weather allows the unit.", 0)),
)

BID_REVISIONS = _per_period(
    "bid_revisions",
    "Every revision of every tranche of energy bid for. See market.final_bids.",
    (*_SUBMITTER, *_REVISION),
    _IS_LATEST,
    optional(flag("is_dispatchable", "The load can be dispatched. Null where it is not said.")),
    number("quantity_mw", "MW", "Width of the tranche; negative for a cut in load.", -1e6, 1e6),
    _TRANCHE_PRICE,
)

ENERGY_PRICES = _per_period(
    "published_energy_prices",
    "The Authority's half-hour energy prices. meta.period_sources tells final from interim.",
    (NODE,),
    _ENERGY_PRICE,
)

RESERVE_PRICES = _per_period(
    "published_reserve_prices",
    "The Authority's half-hour reserve prices. meta.period_sources tells final from interim.",
    (ISLAND,),
    *_RESERVE_PRICES,
)

DISPATCH_ENERGY_PRICES = _per_period(
    "dispatch_energy_prices",
    "The energy prices that the market published with each dispatch.",
    (_PUBLISHED_AT, NODE),
    optional(ISLAND),
    optional(flag("is_proxy", "The price is borrowed from another node.")),
    _ENERGY_PRICE,
)

DISPATCH_RESERVE_PRICES = _per_period(
    "dispatch_reserve_prices",
    "The reserve prices that the market published with each dispatch.",
    (_PUBLISHED_AT, NODE),
    ISLAND,
    *_RESERVE_PRICES,
)

NODAL_VOLUMES = _per_period(
    "nodal_volumes",
    "Load, generation and price at each node in each of the market's dispatches.",
    (
        text("dispatch_case_id", "The market's case."),
        Column("dispatch_start", "TIMESTAMPTZ", "When its interval starts."),
        NODE,
        _UNIT,
    ),
    optional(text("schedule", "Kind of case, such as RTD.")),
    optional(ISLAND),
    number("load_mw", "MW", "Load, without losses; negative for net injection.", -1e5, 1e5),
    optional(number("initial_mw", "MW", "Load or generation at the start.")),
    optional(number("generation_mw", "MW", "Generation dispatched.")),
    optional(number("location_factor", "ratio", "The price over that of the reference node.")),
    optional(_ENERGY_PRICE),
    optional(flag("is_dead", "The node is dead.")),
    optional(flag("is_disconnected", "The node is disconnected.")),
)

SUPPLY_POINTS = Table(
    "market",
    "supply_points",
    "Network supply points, past and present, which place nodes in islands.",
    ("supply_point", "start_date", "start_period"),
    (
        text("supply_point", "The network supply point."),
        Column("start_date", "DATE", "Its first trading day."),
        optional(integer("start_period", "Its first trading period on that day.", 1, 50)),
        optional(Column("end_date", "DATE", "Its last trading day. Null while it is open.")),
        flag("is_current", "It was open when the table was published."),
        NODE,
        optional(ISLAND),
        optional(text("zone", "Part of the island.")),
    ),
)

TWO_ISLAND_SETTINGS = _per_period(
    "two_island_settings",
    "The user's reserve requirements and link capacity. Each row asks for a two-island interval.",
    (),
    number("ni_fir_mw", "MW", "Fast reserve that the North Island must hold.", 0, 1e5),
    number("ni_sir_mw", "MW", "Sustained reserve that the North Island must hold.", 0, 1e5),
    number("si_fir_mw", "MW", "Fast reserve that the South Island must hold.", 0, 1e5),
    number("si_sir_mw", "MW", "Sustained reserve that the South Island must hold.", 0, 1e5),
    number("northward_mw", "MW", "Capacity of the link from south to north.", 0, 1e5),
    number("southward_mw", "MW", "Capacity of the link from north to south.", 0, 1e5),
    optional(
        number("loss_percent", "%", "Added to every load, for the grid's losses.", 0, 100), 0.0
    ),
)

TABLES = (
    OFFER_REVISIONS,
    BID_REVISIONS,
    ENERGY_PRICES,
    RESERVE_PRICES,
    DISPATCH_ENERGY_PRICES,
    DISPATCH_RESERVE_PRICES,
    NODAL_VOLUMES,
    SUPPLY_POINTS,
    TWO_ISLAND_SETTINGS,
)

_HELD = (
    text("table_name", "The market table."),
    *(replace(each, doc=f"{each.doc} Null for supply points.", nullable=True) for each in PERIOD),
)
_HELD_KEY = tuple(column.name for column in _HELD)
_HASH = text("content_hash", "A hash of the period's rows.")

FILE_PERIODS = Table(
    "meta",
    "file_periods",
    "The trading periods that each of the Authority's files holds, stored or not.",
    ("file_id", *_HELD_KEY),
    (FILE_ID, *_HELD, _HASH, flag("is_valid", "It passed validation.")),
)

PERIOD_SOURCES = Table(
    "meta",
    "period_sources",
    "The best of the files that each stored trading period of the Authority's files came from.",
    _HELD_KEY,
    (*_HELD, FILE_ID, _HASH, flag("is_final", "All its rows come from final or monthly files.")),
)

PERIOD_VERSIONS = Table(
    "meta",
    "period_versions",
    "Each file's version of a trading period. The market table holds their merged rows.",
    (*_HELD_KEY, "file_id", "finality", "extent"),
    (
        *_HELD,
        FILE_ID,
        integer("finality", "0 incomplete, 1 provisional, 2 interim, 3 monthly, 4 final.", 0, 4),
        text(
            "extent",
            "whole: the file has its published name and the whole day. cut: it may stop mid-row.",
            "whole",
            "part",
            "cut",
        ),
        text("name", "The file's name."),
        Column("saved_at", "TIMESTAMPTZ", "When the file was last modified."),
        _HASH,
        Column("rows", "BLOB", "Its rows as Parquet. Null if the table has them.", nullable=True),
    ),
)

META_TABLES = (FILE_PERIODS, PERIOD_SOURCES, PERIOD_VERSIONS)
