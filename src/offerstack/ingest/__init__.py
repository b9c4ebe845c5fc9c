"""Bring files and case folders into the store, one transaction each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.ingest.cases import ingest_cases
from offerstack.ingest.published import build_days, ingest_published
from offerstack.ingest.summary import FileSummary, IngestSummary
from offerstack.sources.authority.families import is_final
from offerstack.sources.recognise import Identity, family, find_inputs, identify, read_input
from offerstack.store import Store, files

__all__ = ["FileSummary", "IngestSummary", "ingest"]


def ingest(
    store: Store,
    paths: Iterable[Path | str],
    run_id: int | None = None,
    on_file: Callable[[FileSummary], object] | None = None,
    allow_unmodelled: bool = False,
) -> IngestSummary:
    """Read, validate and store each input, calling `on_file` as each is done.

    Bad input is reported in the summary; only a missing path or an unusable store raises.
    Where inputs hold the same interval, the last one wins. An interval with data that offerstack
    does not know is set aside, unless `allow_unmodelled`.
    """
    summaries = []
    for summary in _summaries(store, find_inputs(paths), run_id, allow_unmodelled):
        summaries.append(summary)
        if on_file:
            on_file(summary)
    return IngestSummary(tuple(summaries))


def _summaries(
    store: Store, paths: list[Path], run_id: int | None, allow_unmodelled: bool
) -> Iterator[FileSummary]:
    inputs = [_identify(path) for path in paths]
    published = []
    for position, each in enumerate(inputs):
        if isinstance(each, Identity):
            later = [other for other in inputs[position:] if isinstance(other, Identity)]
            each = _ingest_one(store, each, later, run_id, allow_unmodelled)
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
    later: Sequence[Identity],
    run_id: int | None,
    allow_unmodelled: bool,
) -> FileSummary:
    path = identity.path
    try:
        if found := family(path):
            later = [other for other in later if is_final(other.path) or not is_final(path)]
            return ingest_published(
                store, identity, found, _outranking_hashes(identity, later), run_id
            )
        return ingest_cases(
            store,
            identity,
            lambda: read_input(path, allow_unmodelled),
            _outranking_hashes(identity, later),
            run_id,
            allow_unmodelled=allow_unmodelled,
        )
    except InputError as error:
        with store.write() as connection:
            files.save_refusal(connection, identity, run_id, str(error))
        return FileSummary(path, problems=(str(error),))


def _outranking_hashes(identity: Identity, later: Sequence[Identity]) -> list[str]:
    """The hashes of the later inputs, which win where they overlap this one."""
    return sorted({other.sha256 for other in later} - {identity.sha256})
