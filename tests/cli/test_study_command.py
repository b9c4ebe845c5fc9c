"""`study` as users run it. It starts Prefect; tests/studies covers the rest through the library."""

import pytest

from helpers.commands import finish
from helpers.studies import market_store, study_results, write_study
from offerstack import run_study


@pytest.mark.slow
def test_workers_give_what_the_library_gives_and_the_stacks_export(start, tmp_path):
    (tmp_path / "plain").mkdir()
    store, plain, path = (
        market_store(tmp_path),
        market_store(tmp_path / "plain"),
        write_study(tmp_path),
    )
    running = start("study", "run", path.name, "--db", store.path, "--workers", 2)
    run_study(path, plain.path)

    code, out, err = finish(running)
    assert (code, out) == (0, "")
    assert "solved 7 of 7 policies" in err
    assert not any(word in err for word in ("Traceback", "Flow run", "WARNING", "ERROR"))
    assert study_results(store) == study_results(plain)

    code, out, _ = finish(start("study", "export", "mill", "--db", store.path))
    assert code == 0
    assert "mill,price_taker,MILL,energy,1,bid,60.0,60.0" in out.splitlines()
