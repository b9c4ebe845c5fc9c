"""Bring files and case folders into the store, one transaction each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.ingest.cases import Examined, examine, if_unchanged, ingest_cases
from offerstack.ingest.known import KnownInputs
from offerstack.ingest.published import build_days, ingest_published
from offerstack.ingest.summary import FileSummary, IngestSummary
from offerstack.runtime.ahead import working_ahead
from offerstack.sources.recognise import Identity, family, find_inputs, identify, read_input
from offerstack.store import Store, files
from offerstack.store.changes import Arrival

__all__ = ["FileSummary", "IngestSummary", "if_all_unchanged", "ingest"]

#: Storing a file takes about half as long as reading it, so more readers would only take memory.
_MOST_READERS = 2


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
    with store.read() as connection:
        known = KnownInputs(connection, replace)
    inputs = [_identify(path, known) for path in find_inputs(paths)]
    unread = [each.path for each in inputs if isinstance(each, Identity) and known.lacks(each)]
    read = partial(_read, allow_unmodelled=allow_unmodelled)
    summaries: list[FileSummary] = []

    def add(summary: FileSummary) -> None:
        summaries.append(summary)
        if on_file:
            on_file(summary)

    with working_ahead(read, [*filter(_holds_cases, unread)], _MOST_READERS) as read_ahead:
        is_untouched = True
        for each, arrival in _arrivals(inputs, replace):
            if isinstance(each, FileSummary):
                add(each)
            elif is_untouched and (summary := known.if_settled(each)):
                add(summary)
            else:
                is_untouched = False
                reader = partial(read_ahead, each.path)
                add(_ingest_one(store, each, reader, arrival, run_id, allow_unmodelled))
    published = (each.file_id for each in summaries if each.kind == "published")
    if file_ids := [file_id for file_id in published if file_id is not None]:
        for day in build_days(store, file_ids, run_id):
            add(day)
    return IngestSummary(tuple(summaries))


def if_all_unchanged(
    store: Store, paths: Iterable[Path], allow_unmodelled: bool = False, replace: bool = False
) -> IngestSummary | None:
    """What `ingest` would return, if all are inputs of whole intervals that it need not read."""
    with store.read() as connection:
        known = KnownInputs(connection, replace)
    inputs = []
    for path in paths:
        each = _identify(path, known)
        if isinstance(each, FileSummary) or known.lacks(each):
            return None
        inputs.append(each)
    summaries = []
    for identity, (_, arrival) in zip(inputs, _arrivals(inputs, replace), strict=True):
        summary = known.if_settled(identity)
        if not summary and _holds_cases(identity.path):
            summary = if_unchanged(store, identity, arrival, allow_unmodelled=allow_unmodelled)
        if not summary:
            return None
        summaries.append(summary)
    return IngestSummary(tuple(summaries))


def _arrivals(
    inputs: Sequence[Identity | FileSummary], replace: bool
) -> Iterator[tuple[Identity | FileSummary, Arrival]]:
    together = [each.sha256 for each in inputs if isinstance(each, Identity)]
    for position, each in enumerate(inputs):
        later = {other.sha256 for other in inputs[position:] if isinstance(other, Identity)}
        own = {each.sha256} if isinstance(each, Identity) else set()
        yield each, Arrival(together, sorted(later - own), replace)


def _identify(path: Path, known: KnownInputs) -> Identity | FileSummary:
    try:
        return known.if_untouched(path) or identify(path)
    except OSError as error:
        return FileSummary(path, problems=(f"{error.filename or path}: {error.strerror}",))
    except InputError as error:
        return FileSummary(path, problems=(str(error),))


def _holds_cases(path: Path) -> bool:
    try:
        return not family(path)
    except InputError:
        return False


def _read(path: Path, allow_unmodelled: bool) -> Examined:
    return examine(read_input(path, allow_unmodelled))


def _ingest_one(
    store: Store,
    identity: Identity,
    read: Callable[[], Examined],
    arrival: Arrival,
    run_id: int | None,
    allow_unmodelled: bool,
) -> FileSummary:
    path = identity.path
    try:
        if found := family(path):
            return ingest_published(store, identity, found, arrival, run_id)
        return ingest_cases(store, identity, read, arrival, run_id, "cases", allow_unmodelled)
    except InputError as error:
        with store.write() as connection:
            files.save_refusal(connection, identity, run_id, str(error))
        return FileSummary(path, problems=(str(error),))
