"""The kinds of CSV file that the Authority publishes, each recognised by its header."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.data_contracts import published
from offerstack.data_contracts.model import Table
from offerstack.sources.archives import children
from offerstack.sources.authority.unread import other_dataset, retired_layout
from offerstack.sources.table_file import bare, column_names

_NAMED_AS_ONE = re.compile(
    r"(?i)(\d{6,8}_(offers|bids|(final|dispatch)\w*prices\w*)|\w*supplypointstable)"
    r"\.((?P<readable>csv|csv\.gz|parquet)|xlsx?|ods)"
)
#: A header must have this share of the columns that a family needs to be taken for it.
_ENOUGH = 0.7


def _plain(name: str) -> str:
    return bare(name).replace("megawatts", "megawatt").removesuffix("yesno")


@dataclass(frozen=True)
class Family:
    """One kind of published file, and the table that it is read into.

    `headers` maps each of our columns to its spellings in the files, separated by spaces, with the
    current one first. `parts` gives the types of columns that are read only to derive others. If
    `exact`, a file with any other column is refused, since it could hold something else.
    `influential` are the optional columns that results depend on. `dataset` is the name that the
    Authority gives such files, after their date.
    """

    format: str
    table: Table
    headers: Mapping[str, str]
    parts: Mapping[str, str] = field(default_factory=dict)
    exact: bool = False
    influential: tuple[str, ...] = ()
    dataset: str | None = None

    @cached_property
    def needed(self) -> set[str]:
        names = {column.name for column in self.table.columns if not column.optional}
        if self.table is published.TWO_ISLAND_SETTINGS:
            names.remove("trading_period")
        return (names - {"description"}) & set(self.headers)

    @cached_property
    def _columns(self) -> dict[str, str]:
        return {_plain(each): name for name, all in self.headers.items() for each in all.split()}

    def column(self, header: str) -> str | None:
        return self._columns.get(_plain(header))

    def spelling(self, column: str) -> str:
        return self.headers[column].split()[0]

    def names_file(self, path: Path) -> bool:
        return bool(self.dataset and re.match(rf"(?i)\d{{6,8}}_{self.dataset}", path.name))


_PERIOD = {"trading_date": "TradingDate", "trading_period": "TradingPeriod TradingPeriodNumber"}
_NODE = {"node": "PointOfConnection PointOfConnectionCode"}
_PRICE = {"price": "DollarsPerMegawattHour"}
_ISLAND = {"island": "Island"}
_RESERVE = {"fir_price": "FIRDollarsPerMegawattHour", "sir_price": "SIRDollarsPerMegawattHour"}
_DISPATCH = _PERIOD | _NODE | _ISLAND | {"published_at": "PublishDateTime"}
_SUBMITTED = {"submitted_on": "DATE", "submitted_time": "TIME"}
_TRANCHE = (_PERIOD | _NODE | _PRICE) | {
    "trader": "ParticipantCode Trader",
    "unit": "Unit",
    "submitted_on": "UTCSubmissionDate",
    "submitted_time": "UTCSubmissionTime",
    "submission_order": "SubmissionOrder",
    "is_latest": "IsLatestYesNo",
    "tranche": "Tranche Band",
    "quantity_mw": "Megawatts",
}
#: The columns of an offer that say, between them, what kind of reserve it is.
PRODUCT_WORDS = {
    "direction": "ProductClass",
    "speed": "ReserveType",
    "subclass": "ProductSubClass",
    "category": "ProductCategory",
    "description": "ProductDescription",
}
_OFFER = {
    "product": "ProductType",
    "ramp_up_mw_per_hour": "MaximumRampUpMegawattsPerHour",
    "ramp_down_mw_per_hour": "MaximumRampDownMegawattsPerHour",
    "generation_percent": "PartiallyLoadedSpinningReservePercent",
    "capacity_mw": "MaximumOutputMegawatts",
    "potential_mw": "ForecastOfGenerationPotentialMegawatts",
}
_VOLUMES = {
    "dispatch_case_id": "CaseID",
    "dispatch_start": "IntervalDateTime",
    "unit": "UnitCode",
    "schedule": "CaseTypeCode",
    "load_mw": "LoadMegawatts",
    "initial_mw": "InitialMegawatts",
    "generation_mw": "GenerationMegawatts",
    "location_factor": "LocationFactor",
    "is_dead": "IsDeadFlag",
    "is_disconnected": "IsDisconnectedFlag",
}
_SUPPLY_POINTS = {
    "supply_point": "NSP",
    "start_date": "Start_date",
    "start_period": "Start_TP",
    "end_date": "End_date",
    "is_current": "Current_flag",
    "node": "POC_code",
    "zone": "Zone",
}

FAMILIES = (
    Family(
        "offers",
        published.OFFER_REVISIONS,
        _TRANCHE | _OFFER | PRODUCT_WORDS,
        _SUBMITTED | dict.fromkeys(PRODUCT_WORDS, "VARCHAR"),
        influential=("potential_mw", "capacity_mw", "generation_percent", "unit", *_SUBMITTED),
        dataset="Offers",
    ),
    Family(
        "bids",
        published.BID_REVISIONS,
        _TRANCHE | {"is_dispatchable": "DispatchableYesNo IsDispatchable"},
        _SUBMITTED,
        influential=("unit",),
        dataset="Bids",
    ),
    Family("energy-prices", published.ENERGY_PRICES, _PERIOD | _NODE | _PRICE, exact=True),
    Family("reserve-prices", published.RESERVE_PRICES, _PERIOD | _ISLAND | _RESERVE, exact=True),
    Family(
        "dispatch-energy-prices",
        published.DISPATCH_ENERGY_PRICES,
        _DISPATCH | _PRICE | {"is_proxy": "IsProxyPriceFlag"},
        dataset="DispatchEnergyPrices",
    ),
    Family(
        "dispatch-reserve-prices",
        published.DISPATCH_RESERVE_PRICES,
        _DISPATCH | _RESERVE,
        dataset="DispatchReservePrices",
    ),
    Family(
        "nodal-volumes",
        published.NODAL_VOLUMES,
        _PERIOD | _NODE | _ISLAND | _PRICE | _VOLUMES,
        influential=("unit",),
        dataset="DispatchNodalPricesAndVolumes",
    ),
    Family("supply-points", published.SUPPLY_POINTS, _SUPPLY_POINTS | _ISLAND),
    Family(
        "two-island-settings",
        published.TWO_ISLAND_SETTINGS,
        {name: name for name in published.TWO_ISLAND_SETTINGS.names},
        exact=True,
    ),
)


def is_column(header: str) -> bool:
    return any(family.column(header) for family in FAMILIES)


def family_of(path: Path) -> Family | None:
    """The family whose columns the header has most of, even if it lacks a few.

    Raises InputError for a file of the Authority's that offerstack does not read.
    """
    if dataset := other_dataset(path):
        raise InputError(f"{path}: the Authority's {dataset} files are not among those read")
    names = column_names(path, is_column)
    if family := _best_fit(path, names):
        return family
    if retired := retired_layout(path, names):
        raise InputError(f"{path}: {retired}")
    if _NAMED_AS_ONE.fullmatch(path.name):
        raise InputError(
            f"{path}: named as a file of the Authority's, but has no known header; "
            "it is damaged, or in a retired layout"
        )
    return None


def _best_fit(path: Path, names: list[str]) -> Family | None:
    fits = []
    for family in FAMILIES:
        found = {family.column(name) for name in names} - {None}
        missing = len(family.needed - found)
        # Many other datasets have a date, a period and a node, among mostly unknown columns.
        is_foreign = missing and len(found) <= len(names) / 2
        if len(family.needed & found) >= _ENOUGH * len(family.needed) and not is_foreign:
            fits.append(((len(found), -missing), family))
    if not fits:
        return None
    _, best = max(fits, key=lambda fit: fit[0])
    # With columns removed, offers look like bids, and dispatch prices like final ones. If the file
    # is named after a family that has all of these columns too, it is one of that family.
    read = [name for name in names if best.column(name)]
    named = (each for each in FAMILIES if each.names_file(path) and all(map(each.column, read)))
    return next(named, best)


def is_published(path: Path) -> bool:
    """Whether a file has the header of one of the Authority's files, or is named like one.

    Going by the name as well finds damaged files, so that they are reported.
    """
    if named := _NAMED_AS_ONE.fullmatch(path.name):
        # A workbook is no loss if the same table is beside it in a form that we read.
        siblings = (_NAMED_AS_ONE.fullmatch(each.name) for each in children(path.parent))
        return bool(named["readable"]) or not any(
            each and each["readable"] and each[1].lower() == named[1].lower() for each in siblings
        )
    try:
        names = column_names(path, is_column)
    except InputError:
        return False
    return not other_dataset(path) and bool(_best_fit(path, names) or retired_layout(path, names))
