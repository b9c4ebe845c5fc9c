"""The paper's cases, worked by hand, and the edges of a single problem."""

from math import inf, nan

import pytest

from offerstack.common.errors import InputError
from offerstack.overhang import Problem, respond, selection
from offerstack.solver.program import Solution


def stack(*tranches):
    names = ("offer", "reserve_type", "price", "available_mw", "forced_mw")
    return [dict(zip(names, (*tranche, 0)[:5], strict=True)) for tranche in tranches]


def figures(response):
    mw = response.tranches["response_mw"].to_list()
    return mw, response.overhang_mw, response.payments_per_hour


def test_intelligent_selection_swaps_tranches_at_the_clearing_price(solver):
    tranches = stack(("a", "PLSR", 1, 60), ("b", "IL", 4, 50), ("c", "IL", 4, 20))
    current, intelligent, payments = respond(Problem(tranches, 80), solver=solver)
    assert figures(current) == ([60, 50, 0], 30, 0)
    assert figures(intelligent) == figures(payments) == ([60, 0, 20], 0, 0)


def test_constraining_on_costs_the_same_at_every_threshold(solver):
    """Section 5.2: the overhanging tranche goes to zero whatever the threshold."""
    tranches = stack(("a", "PLSR", 1, 60), ("b", "IL", 4, 50), ("c", "TWDR", 6, 40))
    for payments in respond(Problem(tranches, 65), (0, 10, 20), solver)[2:]:
        assert figures(payments) == ([60, 0, 5], 0, 5 * (6 - 4))


def test_constraining_off_costs_less_as_the_threshold_rises(solver):
    tranches = stack(("a", "PLSR", 1, 60), ("b", "IL", 4, 50), ("c", "TWDR", 6, 40))
    assert [figures(r) for r in respond(Problem(tranches, 100), (0, 4, 10), solver)[2:]] == [
        ([50, 50, 0], 0, 10 * (4 - 1)),
        ([54, 50, 0], 4, 6 * (4 - 1)),
        ([60, 50, 0], 10, 0),
    ]


def test_ties_go_by_offer_then_type_then_tranche():
    names = [("b", "IL", 1), ("a", "TWDR", 1), ("a", "PLSR", 10), ("a", "PLSR", 2)]
    tranches = [
        {"offer": offer, "reserve_type": kind, "tranche": number, "price": 1, "available_mw": 10}
        for offer, kind, number in names
    ]
    current = respond(Problem(tranches, 15))[0].tranches
    assert current.select("offer", "reserve_type", "tranche").rows() == names[::-1]
    assert current["response_mw"].to_list() == [10, 5, 0, 0]


@pytest.mark.parametrize("noise", [-5e-7, 0, 5e-7])
@pytest.mark.parametrize("beyond", [[], [("b", "IL", 2, 185)]])
def test_noise_in_the_requirement_is_not_overhang(solver, noise, beyond):
    problem = Problem(stack(("a", "IL", 1, 60), *beyond), 60 + noise)
    assert problem.clearing_price == 1
    assert [response.overhang_mw for response in respond(problem, solver=solver)] == [0, 0, 0]


@pytest.mark.parametrize("short", [1e-5, 1e-4, 1e-3])
def test_a_nearly_whole_tranche_does_not_pass_for_whole(solver, short):
    tranches = stack(("a", "IL", 1, 185), ("b", "IL", 1, 185), ("c", "TWDR", 2, 200))
    payments = respond(Problem(tranches, 185 - short), solver=solver)[2]
    assert figures(payments)[0] == pytest.approx([0, 0, 185 - short], abs=1e-8)


@pytest.mark.parametrize(
    ("required", "market_price", "expected"),
    [(10, 2, 2), (10, 9, 3), (10, 0, 1), (12, 2, 3), (12, 3 + 1e-9, 3), (0, 0, 0), (20, 9, 9)],
)
def test_the_clearing_price_is_the_nearest_that_clears(required, market_price, expected):
    tranches = stack(("a", "PLSR", 1, 10), ("b", "IL", 3, 10))
    assert Problem(tranches, required, market_price).clearing_price == expected


def test_forced_interruptible_load_responds_whole_and_cannot_be_switched_off(solver):
    tranches = stack(("a", "PLSR", 1, 10), ("b", "PLSR", 2, 10), ("c", "IL", 9, 10, 4))
    assert [figures(r) for r in respond(Problem(tranches, 16), solver=solver)] == [
        ([10, 2, 10], 6, 0),
        ([10, 0, 10], 4, 0),
        ([6, 0, 10], 0, 4),
    ]


def test_reserve_forced_beyond_the_requirement_is_not_overhang():
    problem = Problem(stack(("a", "PLSR", 9, 30, 25)), 10)
    assert (problem.required_mw, respond(problem)[0].overhang_mw) == (25, 0)


@pytest.mark.parametrize("tranches", [[], stack(("a", "IL", 1, 10))])
def test_too_little_reserve_is_infeasible_and_none_needed_is_not(solver, tranches):
    short = respond(Problem(tranches, 11), solver=solver)
    assert [(r.status, r.overhang_mw) for r in short] == [("infeasible", None)] * 3
    idle = respond(Problem(tranches, 0), solver=solver)
    assert [(r.status, r.overhang_mw) for r in idle] == [("optimal", 0)] * 3


def test_a_solver_that_fails_leaves_a_status_and_no_figures(monkeypatch):
    monkeypatch.setattr(selection, "_MOST_LISTED", 0)
    monkeypatch.setattr(selection, "solve", lambda *_: Solution("failed", "highs", message="why"))
    current, *others = respond(Problem(stack(("a", "IL", 1, 10)), 5))
    assert current.overhang_mw == 5
    assert [(r.status, r.message, *figures(r)) for r in others] == [
        ("failed", "why", [None], None, None)
    ] * 2


@pytest.mark.parametrize(
    ("tranches", "message"),
    [
        (stack(("a", "ILR", 1, 10)), "a ILR tranche 1: reserve_type must be"),
        (stack(("a", "IL", nan, 10)), "price must be finite"),
        (stack(("a", "IL", None, 10)), "price must be finite"),
        (stack(("a", "IL", "cheap", 10)), "tranches: .*price"),
        (stack(("a", "IL", 1, -10)), "available_mw must be"),
        (stack(("a", "IL", 1, inf)), "available_mw must be"),
        (stack(("a", "IL", 1, 10, 11)), "forced_mw must be"),
        ([{**stack(("a", "IL", 1, 10))[0], "held_back_mw": 10}], "held_back_mw must be"),
        ([{**stack(("a", "PLSR", 1, 10))[0], "held_back_mw": 1}], "held_back_mw must be"),
        (stack((None, "IL", 1, 10)), "offer and tranche must be given"),
        (stack(("a", "IL", 1, 10), ("a", "IL", 2, 10)), "listed twice"),
        ([{"offer": "a", "price": 1}], "missing column reserve_type, available_mw"),
    ],
)
def test_a_bad_stack_is_refused(tranches, message):
    with pytest.raises(InputError, match=message):
        Problem(tranches, 5)


@pytest.mark.parametrize("bad", [-1, nan, inf])
def test_a_bad_requirement_or_epsilon_is_refused(bad):
    with pytest.raises(InputError, match="required_mw must be"):
        Problem([], bad)
    with pytest.raises(InputError, match="epsilon must be"):
        respond(Problem([], 0), [bad])
