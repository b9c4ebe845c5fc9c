"""Choose a report's parts, and write its file."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime
from importlib.metadata import version
from pathlib import Path

from offerstack.common.calendar import NEW_ZEALAND
from offerstack.common.errors import InputError
from offerstack.report.backfill import backfill_part, set_aside_part
from offerstack.report.page import render
from offerstack.report.panels import Part
from offerstack.report.queries import reading
from offerstack.report.studies import study_part
from offerstack.report.wording import day
from offerstack.store import Store


def write_report(
    store: Store,
    output: Path | None = None,
    study: str | None = None,
    first: date | None = None,
    last: date | None = None,
    nodes: Sequence[str] = (),
) -> Path:
    """Write a report, by default beside the store, and return its path."""
    default = store.path.with_name(f"{store.path.stem}-report.html")
    path = (output or default).expanduser().absolute()
    parts = gather(store, study, first, last, nodes)
    _check_output(path, store)
    about = f"From {store.path.name}, by offerstack {version('offerstack')}"
    subtitle = f"{about}, on {day(datetime.now(NEW_ZEALAND))}."
    if first or last:
        days = f"{day(first) if first else 'the first'} to {day(last) if last else 'the last'}"
        subtitle += f" The backfill covers trading days from {days}; studies are shown whole."
    page = render("offerstack report", subtitle, parts)
    path.write_text(page, encoding="utf-8", errors="replace")
    return path


def gather(
    store: Store,
    study: str | None = None,
    first: date | None = None,
    last: date | None = None,
    nodes: Sequence[str] = (),
) -> list[Part]:
    """Build a report's parts. Naming a study omits the backfill, unless given dates or nodes."""
    with reading(store, first, last, study) as reader:
        parts = [backfill_part(reader, nodes)] if study is None or first or last or nodes else []
        parts += [study_part(reader, name) for name in reader.studies() if study in (None, name)]
        if parts[1:] and not (parts[0].panels or parts[0].tags or study or first or last or nodes):
            # A store of studies has no need of a backfill, so its absence is not news.
            parts[0] = replace(parts[0], answer=())
        return [*parts, set_aside_part(reader)]


def _check_output(path: Path, store: Store) -> None:
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if path.is_dir():
        raise InputError(f"{path}: a folder; give --output the name of a file")
    if path.exists() and (path.samefile(store.path) or path.suffix == ".duckdb"):
        raise InputError(f"{path}: a store, which the report would overwrite")
