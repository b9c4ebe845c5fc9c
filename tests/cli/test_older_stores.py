"""Commands that only read, on a store that no command of this release has written to."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import pytest

from offerstack.sql import scripts
from offerstack.store import Store, schema

Run = Callable[..., tuple[int, bytes, str]]


@pytest.fixture
def old(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    first = dict([*scripts("migrations").items()][:1])
    with monkeypatch.context() as patch:
        patch.setattr(schema, "scripts", lambda folder: first if folder == "migrations" else {})
        patch.setattr(schema, "STORE_TABLES", ())
        return Store.open(tmp_path / "old.store").path


def test_report_and_export_read_a_copy_and_leave_nothing_behind(
    run: Run, old: Path, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = old.read_bytes()
    assert run("report", "--db", old)[0] == 0
    assert (tmp_path / "old-report.html").exists()
    assert run("export", "results.overhang_summary", "-o", tmp_path, "--db", old)[0] == 0
    assert not [each for each in scratch.iterdir() if "spill" not in each.name]
    assert "would overwrite" in run("report", "-o", old, "--db", old)[2]
    assert old.read_bytes() == before


def test_sql_and_status_say_that_it_is_older(run: Run, old: Path) -> None:
    assert "earlier release" in run("sql", "select 1", "--db", old)[2]
    assert b"earlier release" in run("status", "--db", old)[1]
    Store.open(old)
    assert run("sql", "select 1", "--db", old)[2] == ""
