"""Bring files and case folders into the store, one transaction each."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.ingest.cases import ingest_cases
from offerstack.ingest.published import build_days, ingest_published
from offerstack.ingest.summary import FileSummary, IngestSummary
from offerstack.sources.recognise import Identity, family, find_inputs, identify, read_input
from offerstack.store import Store, files
from offerstack.store.changes import Arrival

__all__ = ["FileSummary", "IngestSummary", "ingest"]


def ingest(
    store: Store,
    paths: Iterable[Path | str],
    run_id: int | None = None,
    on_file: Callable[[FileSummary], object] | None = None,
    allow_unmodelled: bool = False,
    replace: bool = False,
) -> IngestSummary:
    """Read, validate and store each input, calling `on_file` as each is done.

    Bad input is reported in the summary; only a missing path or an unusable store raises.
    An interval with data that offerstack does not know is set aside, unless `allow_unmodelled`.

    Files add up, and where they overlap the more final or newer one wins, in whatever order they
    come. With `replace`, these inputs take the place of what other files stored for their days,
    and the summary's `rows_deleted` counts the rows that go.
    """
    summaries = []
    for summary in _summaries(store, find_inputs(paths), run_id, allow_unmodelled, replace):
        summaries.append(summary)
        if on_file:
            on_file(summary)
    return IngestSummary(tuple(summaries))


def _summaries(
    store: Store, paths: list[Path], run_id: int | None, allow_unmodelled: bool, replace: bool
) -> Iterator[FileSummary]:
    inputs = [_identify(path) for path in paths]
    together = [each.sha256 for each in inputs if isinstance(each, Identity)]
    published = []
    for position, each in enumerate(inputs):
        if isinstance(each, Identity):
            later = {other.sha256 for other in inputs[position:] if isinstance(other, Identity)}
            arrival = Arrival(together, sorted(later - {each.sha256}), replace)
            each = _ingest_one(store, each, arrival, run_id, allow_unmodelled)
        if each.kind == "published" and each.file_id is not None:
            published.append(each.file_id)
        yield each
    if published:
        yield from build_days(store, published, run_id)


def _identify(path: Path) -> Identity | FileSummary:
    try:
        return identify(path)
    except OSError as error:
        return FileSummary(path, problems=(f"{error.filename or path}: {error.strerror}",))
    except InputError as error:
        return FileSummary(path, problems=(str(error),))


def _ingest_one(
    store: Store,
    identity: Identity,
    arrival: Arrival,
    run_id: int | None,
    allow_unmodelled: bool,
) -> FileSummary:
    path = identity.path
    try:
        if found := family(path):
            return ingest_published(store, identity, found, arrival, run_id)
        return ingest_cases(
            store,
            identity,
            lambda: read_input(path, allow_unmodelled),
            arrival,
            run_id,
            allow_unmodelled=allow_unmodelled,
        )
    except InputError as error:
        with store.write() as connection:
            files.save_refusal(connection, identity, run_id, str(error))
        return FileSummary(path, problems=(str(error),))
