"""The deployed flows as plain functions, with the solving and Prefect's server stood in for."""

from datetime import date
from types import SimpleNamespace

import pytest
from filelock import FileLock, Timeout

from helpers.file_service import daily
from offerstack.common.errors import OfferstackError
from offerstack.studies.kind import Summary


@pytest.fixture
def flows(monkeypatch, store):
    from prefect.logging import disable_run_logger

    from offerstack.flows import scheduled

    seen = SimpleNamespace(module=scheduled, artifacts={}, solved=[], db=store.path)

    def solve(db, *arguments, **_):
        with pytest.raises(Timeout):  # No other deployed run can write now.
            FileLock(f"{db}.turn").acquire(blocking=False)
        seen.solved.append(arguments)
        return SimpleNamespace(ingested=None, is_complete=True)

    def publish(text, key, _):
        seen.artifacts[key] = text

    monkeypatch.setattr(scheduled, "today", lambda: date(2025, 1, 6))
    monkeypatch.setattr(scheduled, "fetch_files", scheduled.fetch_files.fn)
    monkeypatch.setattr(scheduled, "backfill", solve)
    monkeypatch.setattr(scheduled, "study", solve)
    monkeypatch.setattr(scheduled, "create_markdown_artifact", publish)
    with disable_run_logger():
        yield seen


def test_the_catch_up_fails_only_for_a_day_that_is_overdue(flows, service, tmp_path):
    def catch_up():
        flows.module.catch_up.fn(flows.db, tmp_path / "cache", days=5, base_url=service.url)

    service.files = {daily("20241231"): b"too old", daily("20250101"): b"one"}
    with pytest.raises(OfferstackError, match="no gdx file is published for 2025-01-02 to"):
        catch_up()
    paths, first, last, *_ = flows.solved[0]
    assert [path.name for path in paths] == ["Pricing_20250101.gdx"]
    assert (first, last) == (date(2025, 1, 1), date(2025, 1, 5))
    assert "error: no gdx file" in flows.artifacts["offerstack-catch-up"]

    service.files[daily("20250102")] = b"two"
    catch_up()
    assert "note: no gdx file is published for 2025-01-03" in flows.artifacts["offerstack-catch-up"]


def test_a_day_that_is_published_late_is_still_fetched(flows, service, tmp_path, monkeypatch):
    def catch_up(day):
        monkeypatch.setattr(flows.module, "today", lambda: date(2025, 1, day))
        flows.module.catch_up.fn(flows.db, tmp_path / "cache", days=1, base_url=service.url)

    service.files = {daily("20250101"): b"before the first catch-up"}
    catch_up(6)
    catch_up(7)
    assert "note: no gdx file is published for 2025-01-05" in flows.artifacts["offerstack-catch-up"]
    assert len(flows.solved) == 2  # With no older file, there is no second backfill.
    service.files[daily("20250105")] = b"late"
    catch_up(8)
    assert [path.name for path in flows.solved[-1][0]] == ["Pricing_20250105.gdx"]
    assert flows.module.catch_up.flow_run_name() == "catch-up to 2025-01-07"


def test_a_study_takes_its_turn_and_publishes_its_summary(flows, tmp_path):
    flows.module.study_file.fn(flows.db, tmp_path / "mill.toml")
    assert flows.solved[0][0] == tmp_path / "mill.toml"
    assert flows.artifacts["offerstack-study"].startswith("# Study, mill.toml")


def test_back_tests_follow_the_catch_up_and_one_that_stops_spares_the_rest(
    flows, service, tmp_path, monkeypatch
):
    def study(_, path, *others):
        assert flows.solved
        if path.name == "bad.toml":
            raise OfferstackError("no such file")
        return Summary("up to date")

    monkeypatch.setattr(flows.module, "study", study)
    paths = (tmp_path / "bad.toml", tmp_path / "good.toml")
    with pytest.raises(OfferstackError, match=r"it stopped.\nerror: no such file\n\nup to date"):
        flows.module.catch_up.fn(flows.db, tmp_path, days=1, base_url=service.url, backtests=paths)
