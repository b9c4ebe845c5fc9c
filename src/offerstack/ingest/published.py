"""Ingest one of the Authority's CSV files, and build the two-island cases that use them."""

from collections.abc import Iterable, Iterator
from datetime import date
from functools import partial

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.finality import finality_of
from offerstack.common.frames import DTYPES
from offerstack.data_contracts.published import TWO_ISLAND_SETTINGS
from offerstack.ingest.cases import Examined, examine, ingest_cases
from offerstack.ingest.summary import FileSummary, summarise
from offerstack.sources.authority import extent
from offerstack.sources.authority.families import Family
from offerstack.sources.authority.read import read_published
from offerstack.sources.authority.two_islands import ORIGIN, build
from offerstack.sources.recognise import Identity
from offerstack.store import Store, files, periods, two_islands
from offerstack.store.changes import Arrival
from offerstack.store.merging import is_draft
from offerstack.validation.published import validate_published

_NEEDED = {
    "offer_revisions": "offers ({:%Y%m%d}_Offers.csv)",
    "nodal_volumes": "nodal load ({:%Y%m%d}_DispatchNodalPricesAndVolumes.csv)",
}


def ingest_published(
    store: Store, identity: Identity, family: Family, arrival: Arrival, run_id: int | None
) -> FileSummary:
    """Validate a file, and merge its periods with those stored from other files."""
    path = identity.path
    may_be_cut = family.table is not TWO_ISLAND_SETTINGS and extent.may_end_mid_row(path)
    with store.read() as connection:
        if not arrival.replace and (record := files.find(connection, identity.sha256)):
            given = _versions(identity, periods.recorded(connection, record.file_id), may_be_cut)
            if outcome := periods.already_stored(connection, record.file_id, given):
                return summarise(path, "published", record, outcome.plan)

    file = read_published(path, family)
    is_a_draft = is_draft(file.rows)
    if is_a_draft and arrival.replace:
        raise InputError(
            f"{path}: is a draft from a study, and --replace would delete the published rows of "
            "its days. Ingest it without --replace, into a store of its own"
        )
    validation = validate_published(file)
    held = periods.describe(file.table, file.rows, validation.failures)

    with store.write() as connection:
        record = files.save(
            connection,
            identity,
            run_id,
            file.format,
            failures=validation.failures,
            outcomes=validation.outcomes,
        )
        periods.record(connection, record.file_id, held)
        given = _versions(identity, periods.recorded(connection, record.file_id), may_be_cut)
        only = arrival.together if arrival.replace else None
        outcome = periods.apply(connection, file.table, record.file_id, file.rows, given, only)
    signs = list(extent.signs_of_a_cut(path, file.rows))
    seems_whole = not signs and set(given["extent"]) == {"whole"}
    notes = [*file.notes, *signs]
    notes += _draft_notes(outcome) if is_a_draft else _notes(outcome, may_be_cut, seems_whole)
    return summarise(path, "published", record, outcome.plan, notes, outcome.deleted)


def _versions(identity: Identity, held: pl.DataFrame, may_be_cut: bool) -> pl.DataFrame:
    """A file's valid periods, with the columns of meta.period_versions that rank them."""
    valid = held.filter("is_valid")
    return valid.with_columns(
        extent.extents(identity.path, valid, may_be_cut),
        finality=pl.lit(int(finality_of(identity.name)), pl.Int32),
        name=pl.lit(identity.name),
        saved_at=pl.lit(identity.saved_at, DTYPES["TIMESTAMPTZ"]),
    )


def _draft_notes(outcome: periods.PeriodChanges) -> Iterator[str]:
    yield "is a draft from a study: it counts only in periods for which no other file is stored"
    if outcome.left_out:
        yield (
            f"{outcome.left_out:,} row(s) are left out, because the store has published rows or "
            "a newer draft for their periods; ingest it into a store of its own"
        )


def _notes(outcome: periods.PeriodChanges, may_be_cut: bool, seems_whole: bool) -> Iterator[str]:
    if may_be_cut:
        yield "may be cut short: its last line has no line end, so other files outrank it"
    if outcome.changed:
        yield f"{outcome.changed:,} stored row(s) take its values"
    if outcome.left_out:
        cost = ", but also deletes the stored rows that it lacks" if outcome.kept else ""
        yield (
            f"{outcome.left_out:,} row(s) are left out, because a more final or newer file "
            f"differs; --replace stores them{cost}"
        )
    if outcome.kept:
        advice = ", in case it is cut short or an excerpt. For a correction, --replace deletes them"
        advice = advice if seems_whole and not outcome.left_out else ""
        yield f"the store keeps {outcome.kept:,} row(s) of its days that it lacks{advice}"


def build_days(store: Store, file_ids: Iterable[int], run_id: int | None) -> Iterator[FileSummary]:
    """Build or rebuild the two-island case of each day that uses data from these files."""
    with store.read() as connection:
        days = two_islands.days_using(connection, file_ids)
    for day in days:
        path, when = day.settings_path, day.trading_date
        absent = [what for table, what in _NEEDED.items() if table not in day.stored_tables]
        if not absent:
            identity = Identity(path, f"{ORIGIN} {when}", day.sha256, size_bytes=0)
            read = partial(_build, store, when)
            yield ingest_cases(store, identity, read, Arrival(), run_id, "built")
            continue
        needs = " and ".join(what.format(when) for what in absent)
        lines = (f"{path}: the two-island case of {when} is not built until it has {needs}",)
        if day.settings_were_given:
            yield FileSummary(path, problems=lines, kind="built")
        else:
            yield FileSummary(path, notes=lines, kind="built")


def _build(store: Store, day: date) -> Examined:
    with store.read() as connection:
        ingredients = two_islands.load(connection, day)
    return examine(build(ingredients))
