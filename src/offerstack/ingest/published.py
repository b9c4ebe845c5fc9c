"""Ingest one of the Authority's CSV files, and build the two-island cases that use them."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import partial

from offerstack.ingest.cases import ingest_cases
from offerstack.ingest.summary import FileSummary, summarise
from offerstack.sources.authority.families import Family, is_final
from offerstack.sources.authority.read import read_published
from offerstack.sources.authority.two_islands import ORIGIN, build
from offerstack.sources.recognise import Identity
from offerstack.sources.source_data import SourceData
from offerstack.store import Store, files, periods, two_islands
from offerstack.validation.published import validate_published

_NEEDED = {
    "offer_revisions": "offers ({:%Y%m%d}_Offers.csv)",
    "nodal_volumes": "nodal load ({:%Y%m%d}_DispatchNodalPricesAndVolumes.csv)",
}


def ingest_published(
    store: Store, identity: Identity, family: Family, later: Sequence[str], run_id: int | None
) -> FileSummary:
    path = identity.path
    with store.read() as connection:
        if record := files.find(connection, identity.sha256):
            plan = periods.plan(connection, record.file_id, later, is_final(path))
            if not plan.count("new", "replaced", "withdrawn"):
                return summarise(path, "published", record, plan)

    file = read_published(path, family)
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
        plan = periods.plan(connection, record.file_id, later, is_final(path))
        periods.apply(connection, plan, file.table, file.rows)
    return summarise(path, "published", record, plan)


def build_days(store: Store, file_ids: Iterable[int], run_id: int | None) -> Iterator[FileSummary]:
    """Build or rebuild the two-island case of each day that uses data from these files."""
    with store.read() as connection:
        days = two_islands.days_using(connection, file_ids)
    for day in days:
        path, when = day.settings_path, day.trading_date
        absent = [what for table, what in _NEEDED.items() if table not in day.stored_tables]
        if not absent:
            identity = Identity(path, f"{ORIGIN} {when}", day.sha256, size_bytes=0)
            yield ingest_cases(store, identity, partial(_build, store, when), (), run_id, "built")
            continue
        needs = " and ".join(what.format(when) for what in absent)
        lines = (f"{path}: the two-island case of {when} is not built until it has {needs}",)
        if day.settings_were_given:
            yield FileSummary(path, problems=lines, kind="built")
        else:
            yield FileSummary(path, notes=lines, kind="built")


def _build(store: Store, day: date) -> SourceData:
    with store.read() as connection:
        ingredients = two_islands.load(connection, day)
    return build(ingredients)
