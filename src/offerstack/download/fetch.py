"""Bring the cache up to date for a range of days, and report what could not be fetched."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path

from offerstack.common.calendar import NEW_ZEALAND, days_from
from offerstack.common.errors import InputError
from offerstack.common.finality import Finality
from offerstack.download.cache import Cache
from offerstack.download.catalogue import SERIES, Kind, PublishedFile, choose, recognise
from offerstack.download.listing import Blob
from offerstack.download.retries import DownloadError, UnavailableError
from offerstack.download.service import Service
from offerstack.runtime.progress import progress_bar


@dataclass
class Fetched:
    """The cached files of a range of days, with any problems and notes. `str()` sums them up.

    `was_listed` says that the service gave at least one listing.
    """

    paths: list[Path] = field(default_factory=list)
    downloaded: int = 0
    was_listed: bool = False
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        cached = len(self.paths) - self.downloaded
        return "\n".join(
            [
                *(f"note: {note}" for note in self.notes),
                *(f"error: {problem}" for problem in self.problems),
                f"Files: {self.downloaded:,} downloaded, {cached:,} already in the cache.",
            ]
        )


def today() -> date:
    return datetime.now(NEW_ZEALAND).date()


def fetch(
    first: date,
    last: date,
    cache: Path,
    kinds: Iterable[Kind] = (Kind.GDX,),
    base_url: str | None = None,
    *,
    stored: Collection[date] = (),
    due: date = date.max,
    only: Collection[date] | None = None,
) -> Fetched:
    """Download each day's most final file, unless the cache already has that version.

    Only bad arguments raise; other failures are returned as problems. A day with no file is a
    problem, unless it is among the `stored` days, or is after `due` and so may not be published
    yet. If the service fails, the cached files are used. With `only`, the range's other days are
    passed over.
    """
    if first > last:
        raise InputError(f"the first day, {first}, is after the last, {last}")
    with closing(Service(base_url)) as service:
        run = _Fetcher(service, Cache(cache.expanduser()), first, last, stored, due, only)
        for kind in dict.fromkeys(kinds):
            run.fetch(kind)
    return run.fetched


@dataclass
class _Fetcher:
    """The state of one call of `fetch`."""

    service: Service
    cache: Cache
    first: date
    last: date
    stored: Collection[date]
    due: date
    only: Collection[date] | None
    fetched: Fetched = field(default_factory=Fetched)
    #: The reason, once requests to the service have stopped.
    stopped: str | None = None

    def fetch(self, kind: Kind) -> None:
        listed: dict[date, PublishedFile] = {}
        failure = None
        try:
            blobs = self._list(kind)
        except DownloadError as error:
            failure = str(error)
        else:
            self.fetched.was_listed = True
            listed = self._best(blobs)
            self._download(kind, {file: blobs[file] for file in listed.values()})

        held = self._best(self.cache.files(kind))
        unsettled: dict[str, list[str]] = {}
        for file in sorted(set(held.values()), key=lambda each: (each.finality, each.days)):
            self.fetched.paths.append(self.cache.path(file))
            if file.finality is Finality.INCOMPLETE:
                days = [day for day, best in held.items() if best == file]
                span = _span(days[0], days[-1])
                self.fetched.notes.append(f"{file.name} is incomplete, and may lack {span}")
            elif file.finality <= Finality.INTERIM:
                unsettled.setdefault(file.finality.name.lower(), []).append(file.name)
        for finality, (name, *more) in unsettled.items():
            others = f", as are {len(more):,} more, up to {more[-1]}" if more else ""
            self.fetched.notes.append(f"{name} is {finality}{others}")
        self._report_gaps(kind, {*listed, *held, *self.stored}, failure)

    def _best(self, files: Iterable[PublishedFile]) -> dict[date, PublishedFile]:
        best = choose(files, self.first, self.last, today())
        return {day: file for day, file in best.items() if self.only is None or day in self.only}

    def _list(self, kind: Kind) -> dict[PublishedFile, Blob]:
        if self.stopped:
            raise DownloadError(self.stopped)
        blobs: list[Blob] = []
        try:
            for series in SERIES[kind]:
                if series.first <= self.last and self.first <= series.last:
                    blobs += self.service.listing(series.prefix)
        except UnavailableError as error:
            self.stopped = f"{self.service.base_url} {error}"
            raise DownloadError(self.stopped) from error
        except DownloadError as error:
            raise DownloadError(f"{self.service.base_url} cannot be listed: {error}") from error
        files = {}
        for blob in sorted(blobs, key=lambda blob: blob.modified):
            if ".." in blob.name or "\\" in blob.name:
                self.fetched.notes.append(f"the listed name {blob.name!r} is unsafe; ignored")
            elif file := recognise(kind, blob.file_name):
                files[file] = blob
        return files

    def _download(self, kind: Kind, wanted: dict[PublishedFile, Blob]) -> None:
        with progress_bar(f"Fetching {kind}", len(wanted)) as advance:
            for done, (file, blob) in enumerate(wanted.items()):
                try:
                    self.fetched.downloaded += self.cache.refresh(file, blob, self.service.save)
                except UnavailableError as error:
                    self.stopped = f"{self.service.base_url} {error}"
                except OSError as error:
                    self.stopped = f"{self.cache.folder} cannot be written ({error.strerror})"
                except DownloadError as error:
                    self.fetched.problems.append(f"{file.name} was not fetched: {error}")
                if self.stopped:
                    left = f"{file.name}, with {len(wanted) - done:,} file(s) left"
                    self.fetched.problems.append(f"{self.stopped}; stopped at {left}")
                    return
                advance(1)

    def _report_gaps(self, kind: Kind, covered: set[date], failure: str | None) -> None:
        problems, notes = self.fetched.problems, self.fetched.notes
        if self.only is not None:
            covered = covered | (set(days_from(self.first, self.last)) - set(self.only))
        missing = list(gaps(self.first, self.last, covered))
        if failure and missing:
            days = ", ".join(_span(*gap) for gap in missing)
            problems.append(f"{failure}, so there is no {kind} file for {days}")
        elif failure:
            notes.append(f"{failure}, so {kind} files were not checked for changes")
        else:
            for start, end in missing:
                line = f"no {kind} file is published for {_span(start, end)}"
                (notes if start > self.due else problems).append(line)


def gaps(first: date, last: date, covered: Iterable[date]) -> Iterator[tuple[date, date]]:
    """The first and last day of each stretch of the range that is not covered."""
    inside = sorted({day.toordinal() for day in covered if first <= day <= last})
    for before, after in pairwise([first.toordinal() - 1, *inside, last.toordinal() + 1]):
        if after - before > 1:
            yield date.fromordinal(before + 1), date.fromordinal(after - 1)


def _span(start: date, end: date) -> str:
    return str(start) if start == end else f"{start} to {end}"
