import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from offerstack.solver.program import Builder
from offerstack.solver.select import open_session, solve
from offerstack.solver.sifting import SiftedSession


@given(st.integers(0, 10**6))
def test_sifting_gives_the_whole_programs_optimum(seed):
    random, builder = np.random.default_rng(seed), Builder()
    x = builder.variables("x", 150, upper=random.uniform(1, 3, 150), cost=random.uniform(0, 9, 150))
    demand = builder.variables("demand", 3, 5, 5)
    rows = builder.rows("balance", 3, 0, 0)
    builder.add(rows[:, None], x, random.uniform(0, 1, (3, 150)))
    builder.add(rows, demand, -1)
    program = builder.build()
    whole = open_session(program, "highs")
    sifted = SiftedSession(whole, [whole.solve().x], demand)
    for level in random.uniform(0, 90, 4):
        wanted = level + random.uniform(0, 3, 3)
        sifted.set_bounds(demand, wanted, wanted)
        program.lower[demand] = program.upper[demand] = wanted
        found, expected = sifted.solve(), solve(program, "highs")
        assert found.status == expected.status
        assert found.objective == pytest.approx(expected.objective, nan_ok=True)
