"""`[generalise]` in an ordinary study, on the one-bus market of `helpers.studies`."""

import pytest

from helpers.studies import study_results, write_study
from offerstack import run_study
from offerstack.common.errors import InputError
from offerstack.report.writing import gather
from offerstack.studies.file import read_study
from offerstack.studies.policy.remarks import NO_FORECAST
from offerstack.studies.running import check_study

WHOLE = ("sample_sizes = [2, 4]", "sample_sizes = [4]")
KINDS = 'policies = ["stochastic", "clairvoyant"]\n'
EXACT = "forecast = { demand_error = 0 }\n"


@pytest.mark.slow
def test_smoothing_and_forecasts_are_stored_explained_and_reused(own_store, tmp_path):
    def run(table):
        return run_study(write_study(tmp_path, WHOLE, more=KINDS + table), own_store.path)

    run("")
    plain = study_results(own_store)
    assert "nothing to solve" in str(run("[generalise]\n"))

    table = f'[generalise]\nshift_mw = 2\nhalf_life_days = "auto"\n{EXACT}'
    summary = run(table)
    assert summary.is_complete
    assert not [note for note in summary.notes if "bound" in note or "forecast" in note]
    assert "on purpose" in summary.report
    [row] = own_store.query("FROM results.policies WHERE kind = 'stochastic'").to_dicts()
    chosen = [row[key] for key in ("shift_mw", "price_spread", "half_life_days", "bound", "status")]
    assert chosen == [2, 0, None, None, "feasible"]
    assert "without a forecast" in row["message"]
    # Knowing the demand, the mill stops at the end of the $10 or of the $40 supply.
    best = [max(50 * (50 - mw), 20 * min(100 - mw, 60)) for mw in (10, 20, 45, 70, 15, 60)]
    earned = own_store.query(
        "SELECT profit_per_hour FROM results.simulations WHERE policy_id LIKE 'stoch%' "
        "ORDER BY trading_period"
    )
    assert earned.to_series().to_list() == pytest.approx(best, rel=0.04)
    [part] = (each for each in gather(own_store, "mill") if each.title == "Study: mill")
    assert not part.warnings
    assert "on purpose" in str([panel.notes for panel in part.appendix])

    assert "nothing to solve" in str(run(table))
    assert "solved 0 of 2" in str(run(table.replace("error = 0", "error = 0.1")))
    run("")
    assert study_results(own_store) == plain


def test_no_draw_of_a_half_hour_stands_in_for_it(own_store, tmp_path):
    noise = '[scenarios.noise]\nnodes = ["TOWN"]\nhigh_mw = 5\ndraws = 2\n'
    alone = ("to = 2025-03-01T01:30:00", "to = 2025-03-01T00:00:00")
    changes = alone, ("sample_sizes = [2, 4]\n", ""), ("T02:00:00", "T02:30:00")
    path = write_study(tmp_path, *changes, more=f"{KINDS}{noise}[generalise]\n{EXACT}")
    assert f"in 2 simulation(s) {NO_FORECAST}" in str(run_study(path, own_store.path).notes)
    noted = own_store.query("FROM results.simulations WHERE message LIKE '%no other half hour'")
    assert noted.select("policy_id", "split").rows() == [("stochastic-n2-r1", "train")] * 2
    assert not check_study(path, own_store.path)[2].needs_workers("mill")


def test_a_mip_cannot_generalise(tmp_path):
    path = write_study(tmp_path, more='method = "sos2"\n[generalise]\nshift_mw = 1\n')
    with pytest.raises(InputError, match=r"study.toml: generalise: works only with the surface"):
        read_study(path)
