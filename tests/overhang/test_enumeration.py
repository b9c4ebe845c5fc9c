"""The models against enumeration in exact arithmetic, and one solver against the other."""

from fractions import Fraction
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

from offerstack.overhang import Problem, respond, selection

# Few distinct values make ties common; those a kW apart test the solvers' tolerances.
PRICES = st.sampled_from([Fraction(p) for p in ("0", "0.01", "1", "2", "2", "2", "3", "4000")])
SIZES = st.sampled_from(
    [Fraction(w) for w in ("0.001", "1", "2", "3", "5", "5.001", "8", "13", "185", "185.001")]
)


@st.composite
def markets(draw):
    """(price, MW, is interruptible) in merit order, a requirement and an epsilon."""
    kinds = st.sampled_from([True, True, False])
    stack = draw(st.lists(st.tuples(PRICES, SIZES, kinds), min_size=1, max_size=8))
    stack.sort(key=lambda tranche: tranche[0])
    marginal = draw(st.integers(0, len(stack) - 1))
    part = draw(st.sampled_from([Fraction(n, 5) for n in (1, 2, 3, 4, 5)]))
    required = sum(w for _, w, _ in stack[:marginal]) + part * stack[marginal][1]
    return stack, required, draw(st.sampled_from([0, 0, 1, 4]))


def rows(stack):
    return [
        {
            "offer": f"unit{place:02}",
            "reserve_type": "IL" if is_interruptible else "PLSR",
            "price": float(price),
            "available_mw": float(mw),
        }
        for place, (price, mw, is_interruptible) in enumerate(stack)
    ]


def merit_order(stack, required):
    response, price = [], None
    for offered_at, mw, is_interruptible in stack:
        taken = min(mw, max(required - sum(response), 0))
        response.append(mw if taken and is_interruptible else taken)
        price = offered_at if taken else price
    return response, price


def candidates(stack, totals):
    """Every choice of interruptible load, with the rest filled in order to each of the totals."""
    choices = [(0, mw) if is_interruptible else (0,) for _, mw, is_interruptible in stack]
    for chosen in product(*choices):
        for total in totals:
            response = list(chosen)
            yield list(response)
            for place, (_, mw, is_interruptible) in enumerate(stack):
                if not is_interruptible:
                    response[place] = min(mw, max(total - sum(response), 0))
                    yield list(response)


def switches(stack, response, base):
    return [y != x for (_, _, whole), y, x in zip(stack, response, base, strict=True) if whole]


def cost(stack, price, response, base):
    return sum((p - price) * (y - x) for (p, _, _), y, x in zip(stack, response, base, strict=True))


def enumerated(stack, required, epsilon):
    """Each model's (response, payments), or None where it has no solution."""
    merit, price = merit_order(stack, required)
    cheap = sum(mw for p, mw, _ in stack if p < price)
    every = list(candidates(stack, (required, required + epsilon)))
    tied = [tranche for tranche in stack if tranche[0] == price]
    first = [p for p, _, _ in stack].index(price)
    free = [
        merit[:first] + part + merit[first + len(tied) :]
        for part in candidates(tied, (required - cheap,))
        if cheap + sum(part) >= required
    ]
    best = min(free, key=lambda y: (sum(y), switches(stack, y, merit)))
    paid = min(
        (y for y in every if required <= sum(y) <= required + epsilon),
        key=lambda y: (cost(stack, price, y, best), sum(y), switches(stack, y, best)),
        default=None,
    )
    return price, [(merit, 0), (best, 0), paid and (paid, cost(stack, price, paid, best))]


def responses(problem, epsilons, name, *, may_list):
    with patch.object(selection, "_MOST_LISTED", selection._MOST_LISTED if may_list else 0):
        return respond(problem, epsilons, name)


@pytest.mark.parametrize(
    ("name", "may_list"), [("gurobi", False), ("highs", False), ("highs", True)]
)
@settings(max_examples=200)
@given(markets())
def test_every_figure_matches_enumeration(name, may_list, market):
    stack, required, epsilon = market
    problem = Problem(rows(stack)[::-1], float(required))
    price, expected = enumerated(stack, required, epsilon)
    assert problem.clearing_price == float(price)
    answers = responses(problem, [epsilon], name, may_list=may_list)
    for found, answer in zip(answers, expected, strict=True):
        assert (found.status, found.solver) == ("optimal" if answer else "infeasible", name)
        if answer:
            response, paid = answer
            assert found.tranches["response_mw"].to_list() == pytest.approx(
                [float(mw) for mw in response], abs=1e-8
            )
            assert found.overhang_mw == pytest.approx(float(sum(response) - required), abs=1e-8)
            assert found.payments_per_hour == pytest.approx(float(paid), abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_solvers_agree_on_stacks_too_large_to_enumerate(seed):
    random = np.random.default_rng(seed)
    prices = random.choice([0, 0.01, 0.5, 0.5, 0.5, 2, 90], 60)
    sizes = random.integers(1, 9, 60) * 5
    stack = list(zip(prices, sizes, random.random(60) < 0.9, strict=True))
    problem = Problem(rows(stack), sizes[prices < 0.5].sum() + random.uniform(0, 150))
    gurobi = responses(problem, (0, 3), "gurobi", may_list=False)
    highs = responses(problem, (0, 3), "highs", may_list=seed % 2)
    for one, other in zip(gurobi, highs, strict=True):
        assert one.status == other.status == "optimal"
        assert one.overhang_mw == other.overhang_mw
        assert one.payments_per_hour == other.payments_per_hour
        assert_frame_equal(one.tranches, other.tranches, check_exact=True)
