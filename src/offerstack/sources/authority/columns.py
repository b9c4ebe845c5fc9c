"""Match a file's columns to those of its family, and account for any left over on either side."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.names import closest
from offerstack.data_contracts import published
from offerstack.sources.authority.families import Family
from offerstack.sources.table_file import TableFile, bare

#: Columns of the Authority's own that are not read, and so are not another column renamed.
_UNUSED = {"othergridentity", "rundatetime", "plantname"}
#: Wind has been offered with a forecast since this day.
_FORECASTS_FROM = date(2019, 9, 19)


def match_columns(file: TableFile, family: Family) -> dict[str, str]:
    """The file's name for each column that is read."""
    headers: dict[str, str] = {}
    for header in file.frame.columns:
        if (name := family.column(header)) and headers.setdefault(name, header) != header:
            raise InputError(f"{file.path}: {headers[name]!r} and {header!r} are the same column")
    unknown = [header for header in _unread(file, headers) if bare(header) not in _UNUSED]
    looks = f"{file.path}: looks like a file of {family.format.replace('-', ' ')}, but"
    if missing := sorted(family.needed - set(headers)):
        raise InputError(f"{looks} has no column {', '.join(map(family.spelling, missing))}")
    if family.exact and (others := _unread(file, headers)):
        raise InputError(f"{looks} has an unknown column {others[0]!r}; remove it if it is one")
    if unknown and (absent := _absent(family, headers)):
        raise InputError(
            f"{looks} has no column {', '.join(absent)}, on which results depend, and has the "
            f"unknown {', '.join(map(repr, unknown))}. If {closest(absent[0], unknown)!r} is "
            f"{absent[0]}, rename it; if not, add that column or remove the unknown ones"
        )
    if family.table is published.BID_REVISIONS and "is_dispatchable" not in headers:
        name = file.path.name.lower()
        if "bid" not in name or "offer" in name:
            raise InputError(
                f"{file.path}: could be offers or bids; "
                "offers need the column ProductType, and bids DispatchableYesNo"
            )
    return headers


def check_offers(file: TableFile, rows: pl.DataFrame, headers: dict[str, str]) -> None:
    """Refuse offers whose rows show that they are bids, or that their forecasts were removed."""
    is_energy = rows["product"].str.to_lowercase() == "energy"
    if "direction" in rows:
        is_bid = is_energy & (rows["direction"].str.to_lowercase() == "offtake")
        file.refuse(is_bid, headers["direction"], "of energy is a bid, in a file of offers")
    if "capacity_mw" in rows and "potential_mw" not in rows:
        is_uncapped = is_energy & rows["capacity_mw"].is_null() & (rows["quantity_mw"] > 0)
        file.refuse(
            is_uncapped & (rows["trading_date"] >= _FORECASTS_FROM),
            headers["capacity_mw"],
            "marks wind or solar, which would run uncapped: "
            "the file has no column ForecastOfGenerationPotentialMegawatts",
        )


def tells_rows_apart(family: Family, headers: dict[str, str]) -> bool:
    """Whether identical rows are repeats. With a column removed, they could be two units' rows."""
    if family.table is published.OFFER_REVISIONS and not {"description", "category"} & set(headers):
        return False
    return "unit" in headers or "unit" not in family.headers


def column_notes(file: TableFile, family: Family, headers: dict[str, str]) -> Iterator[str]:
    if unread := _unread(file, headers):
        yield f"column(s) not read: {', '.join(map(repr, unread))}"
    if absent := _absent(family, headers):
        yield f"no column {', '.join(absent)}: taken as empty, which can change results"


def _unread(file: TableFile, headers: dict[str, str]) -> list[str]:
    return [header for header in file.frame.columns if header not in headers.values()]


def _absent(family: Family, headers: dict[str, str]) -> list[str]:
    return [family.spelling(name) for name in family.influential if name not in headers]
