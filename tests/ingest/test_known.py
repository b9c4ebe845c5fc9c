"""Inputs that are not hashed, read or compared again, and those that must be."""

import os

import pytest

from helpers.backfills import change, counts, write_generated
from helpers.stores import new_store
from offerstack import ingest as library
from offerstack.ingest import if_all_unchanged, ingest, known
from offerstack.sources.case_folder import read_case_folder
from offerstack.store.runs import start_run


@pytest.mark.skipif(os.name != "posix", reason="Windows has no time of change")
def test_only_an_untouched_file_is_taken_on_trust(tmp_path, monkeypatch):
    monkeypatch.setattr(library, "read_input", lambda path, _: read_case_folder(path.read_text()))
    monkeypatch.setattr(known, "_CLOCK_STEP_S", 0)
    one, two = (write_generated(tmp_path / str(period), [period]) for period in (1, 2))
    file, store = tmp_path / "day.gdx", new_store(tmp_path / "store.duckdb")
    file.write_text(str(one))
    assert if_all_unchanged(store, [file]) is None
    ingest(store, [file], start_run(store, "ingest", {}))
    with monkeypatch.context() as patch:
        patch.setattr(library, "identify", None)
        assert counts(if_all_unchanged(store, [file])) == {"unchanged": 1}

    change(store, "UPDATE meta.interval_sources SET content_hash = 'other'")
    assert if_all_unchanged(store, [file]) is None
    assert counts(ingest(store, [file], 1)) == {"replaced": 1}

    before = file.stat()
    file.write_text(str(two))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert if_all_unchanged(store, [file]) is None
    assert counts(ingest(store, [file])) == {"new": 1}
