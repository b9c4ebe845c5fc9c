"""Discrete choices as binary variables, for a proof that branching on bounds cannot finish."""

import time
from dataclasses import replace

import numpy as np

from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Builder, Ints, Solution


def solve_with_binaries(
    search: Search, best: Solution, deadline: float
) -> tuple[Solution, tuple[int, ...]]:
    """Solve as a MIP, adding binaries only for violated choices, until an optimum violates none.

    `best` is the incumbent, which respects every choice and starts the MIP. Returns the last LP
    solved and its options. If time ran out, that LP may violate some choices, but its `bound` is
    still valid.
    """
    session, options = search.session, search.forced
    lower, upper = search.bounds_with(options)
    builder = Builder(replace(session.program, lower=lower, upper=upper))
    binaries: dict[int, Ints] = {}
    held = search.nearest(best.x) if best.has_point else ()
    found = search.solve_with(options)
    broken = set(search.choices_of(search.imposed).tolist())
    while found.status == "optimal":
        newly_broken = np.flatnonzero(search.breaches(found.x) > TOLERANCE).tolist()
        if not newly_broken:
            break
        broken.update(newly_broken)
        for choice in sorted(broken - set(binaries)):
            binaries[choice] = _add_binaries(builder, search, choice)
        left = deadline - time.monotonic()
        if left <= 0:
            return replace(found, status="time_limit"), options
        start = None
        if held:
            taken = [np.array(search.options(choice)) == held[choice] for choice in binaries]
            start = np.concatenate([best.x, *taken])
        settings = replace(session.settings, time_limit_s=left)
        mixed = session.sibling(builder.build(), settings).solve(start)
        bound = max(found.bound, mixed.bound)
        if not mixed.has_point:
            return Solution(mixed.status, mixed.solver, bound=bound, message=mixed.message), ()
        taken_now = (search.options(c)[mixed.x[each].argmax()] for c, each in binaries.items())
        options = (*search.forced, *taken_now)
        found = search.solve_with(options)
        if mixed.status != "optimal":
            return replace(found, status=mixed.status, bound=bound), options
    return found, options


def _add_binaries(builder: Builder, search: Search, choice: int) -> Ints:
    """Add a binary for each option of a choice, and a big-M row for each bound that it tightens.

    sum of the binaries = 1
    variable <= original bound - (original bound - option's bound) x binary
    """
    options = [search.all_options[each] for each in search.options(choice)]
    chosen = builder.variables("option", len(options), upper=1, integer=True)
    builder.constrain("one_option", (chosen, 1), lower=1, upper=1)
    for binary, option in zip(chosen, options, strict=True):
        for sign, loose, tight in (
            (1, search.upper[option.variables], option.upper),
            (-1, -search.lower[option.variables], -option.lower),
        ):
            binds = tight < loose
            rows = builder.rows("option_bound", int(binds.sum()), upper=loose[binds])
            builder.add(rows, option.variables[binds], sign)
            builder.add(rows, binary, loose[binds] - tight[binds])
    return chosen
