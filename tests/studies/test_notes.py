"""What a study tells its user besides its figures."""

import pytest

from helpers.backfills import change
from helpers.studies import DEMANDS, write_market
from offerstack import run_study
from offerstack.case import Case
from offerstack.common.errors import InputError, SolverError
from offerstack.ingest import ingest
from offerstack.report.writing import gather
from offerstack.solver.licence import licence
from offerstack.solver.select import EVALUATION_NOTE
from offerstack.studies.running import check_study

WHAT_IF = """
what_if.intervals = { trading_periods = [1] }
what_if.variants = [{ name = "south", demand = [{ island = "SI", factor = 2 }] }]
"""


def write(store, text):
    path = store.path.with_name("study.toml")
    path.write_text(f'name = "dam"\n{text}')
    return path


def plant(store, keys='offer = "HYDRO"'):
    return write(
        store,
        f"generator.plants = [{{ {keys}, capacity_mw = 5, marginal_cost = 10 }}]\n"
        "scenarios.train = { trading_periods = [3] }\n"
        'solve = { policies = ["price_taker"], solver = "highs" }\n',
    )


def test_stacks_below_a_ramp_floor_are_flagged_with_their_penalty(own_store):
    floor = "initial_mw = 40, ramp_down_mw_per_hour = 20"
    change(own_store, f"UPDATE market.offers SET {floor} WHERE offer = 'HYDRO'")
    [note] = run_study(plant(own_store), own_store.path).notes
    assert "in 1 simulation(s) the stacks make the market shed load or break a limit" in note
    price = Case.build().row("rules")["ramp_price"]
    row = own_store.query("FROM results.simulations").row(0, named=True)
    assert f"${(30 - 5) * price:,.0f}/h" in row["message"]
    assert (row["status"], row["solver"]) == ("optimal", "highs")


@pytest.mark.parametrize(
    ("keys", "notes"),
    [
        ('offer = "HYDRO", node = "DAM"', []),
        ('offer = "NEW", node = "MILL"', []),
        ('offer = "HYDR", node = "DAM"', ["note: HYDR is a new unit, beside the recorded HYDRO."]),
        ('offer = "HYDRO", node = "MILL"', ["note: HYDRO is moved from DAM to MILL."]),
    ],
)
def test_a_plant_that_is_moved_or_doubled_is_pointed_out(own_store, keys, notes):
    assert check_study(plant(own_store, keys), own_store.path)[2].notes == notes


def test_a_correction_marks_the_study_as_partial_and_the_report_survives(own_store, tmp_path):
    run_study(plant(own_store), own_store.path)
    corrected = write_market(tmp_path / "market", [mw + 1 for mw in DEMANDS])
    assert "study 'dam' loses" in ingest(own_store, [corrected]).notes[0]
    assert "recorded as partial" in gather(own_store, "dam")[0].warnings[0]


def test_a_what_if_study_names_idle_changes_and_an_evaluation_licence(own_store):
    notes = run_study(write(own_store, WHAT_IF), own_store.path).notes
    assert "in 1 case(s) a change has no effect" in notes[0]
    assert (EVALUATION_NOTE in notes) == licence().is_evaluation


def test_a_solver_that_cannot_run_costs_no_stored_result(own_store, request):
    path = write(own_store, WHAT_IF)
    run_study(path, own_store.path, solver="highs")
    request.getfixturevalue("no_seats")
    with pytest.raises(SolverError, match="Use limit"):
        run_study(path, own_store.path, solver="gurobi")
    assert own_store.query("FROM results.whatif_outcomes").height == 2


def test_a_misspelt_kind_is_told_its_own_table(own_store):
    with pytest.raises(InputError, match=r"what-if: unknown key.*what_if"):
        run_study(write(own_store, WHAT_IF.replace("what_if", "what-if")), own_store.path)
