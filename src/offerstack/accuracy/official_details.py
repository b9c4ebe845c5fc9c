"""Read the dispatch, and the reasons for prices, from whichever of vSPD's reports a run has."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from offerstack.accuracy.report_file import Report
from offerstack.data_contracts.model import INTERVAL_KEY, RESERVE_CLASSES

#: A kind of figure, and its names, its values and any other columns.
_Part = tuple[str, dict[str, pl.Series]]
#: Each family of constraints, by the column that names them.
_FAMILIES = {"BranchConstraint": "branch_constraint", "MNodeConstraint": "market_node"}


def read_details(
    nodes: Report, paths: dict[str, Path], intervals: pl.DataFrame
) -> tuple[pl.DataFrame, set[str]]:
    """The figures, and the kinds and families of constraints that the reports cover.

    Older versions of vSPD lack some reports and columns, whose figures are then left out.
    """
    columns = {"kind": pl.String, "name": pl.String, "theirs": pl.Float64}
    empty = pl.DataFrame(schema=columns | {"shift_per_hour": pl.Float64})
    parts = [intervals.select(INTERVAL_KEY).clear(), empty]
    reported: set[str] = set()
    for name, read in _READERS.items():
        if name not in paths:
            continue
        report = nodes if name == "NodeResults" else Report(paths[name])
        keys = report.intervals() if len(report) else parts[0]
        if len(report):
            report.require_within(intervals, paths["SummaryResults"])
        reported |= {family for column, family in _FAMILIES.items() if report.has(column)}
        for kind, figures in read(report):
            reported.add(kind)
            # An offer or bid with several traders has a row for each.
            parts.append(keys.with_columns(**figures).with_columns(kind=pl.lit(kind)).unique())
    return pl.concat(parts, how="diagonal"), reported


def _column(report: Report, kind: str, column: str, name: str, suffix: str = "") -> Iterator[_Part]:
    if report.has(column):
        yield kind, {"name": report.text(name) + suffix, "theirs": report.numbers(column)}


def _nodes(report: Report) -> Iterator[_Part]:
    return _column(report, "unserved", "Deficit", "Node")


def _offers(report: Report) -> Iterator[_Part]:
    yield from _column(report, "generation", "Generation", "Offer")
    for name in RESERVE_CLASSES:
        yield from _column(report, "offer_reserve", name, "Offer", f" {name}")


def _bids(report: Report) -> Iterator[_Part]:
    return _column(report, "purchase", "Cleared Bid", "Bid")


def _branches(report: Report) -> Iterator[_Part]:
    """vSPD values all of a fixed loss at the receiving end. `shift_per_hour` moves half back."""
    yield from _column(report, "flow", "Flow", "Branch")
    yield from _column(report, "branch_price", "BranchPrice", "Branch")
    for kind, figures in _column(report, "rentals", "BranchRentals", "Branch"):
        way = 2 * (report.numbers("Flow") >= 0).cast(pl.Int8) - 1
        rise = way * (report.numbers("ToBusPrice") - report.numbers("FromBusPrice"))
        yield kind, figures | {"shift_per_hour": rise * report.numbers("FixedLoss") / 2}


def _constraints(report: Report) -> Iterator[_Part]:
    for column, family in _FAMILIES.items():
        if report.has(column):
            names = f"{family} " + report.text(column)
            yield "constraint_price", {"name": names, "theirs": report.numbers("Price")}


def _risks(report: Report) -> Iterator[_Part]:
    names = report.text("Island")
    for column in ("ReserveClass", "RiskClass", "RiskType", "RiskSetter"):
        names = names + " " + report.text(column)
    energy, own, band = (report.numbers(f"Covered{n}") for n in ("Energy", "Reserve", "FKBand"))
    yield "risk_mw", {"name": names, "theirs": energy + own + band}
    yield "risk_price", {"name": names, "theirs": report.numbers("RiskPrice")}


def _islands(report: Report) -> Iterator[_Part]:
    for name in RESERVE_CLASSES:
        for column, side in (("Share", "sent"), ("Receive", "received")):
            yield from _column(report, "shared", f"{name}_{column}", "Island", f" {name} {side}")


_READERS: dict[str, Callable[[Report], Iterator[_Part]]] = {
    "NodeResults": _nodes,
    "OfferResults": _offers,
    "BidResults": _bids,
    "BranchResults": _branches,
    "BrConstraintResults": _constraints,
    "MNodeConstraintResults": _constraints,
    "RiskResults": _risks,
    "IslandResults": _islands,
}
