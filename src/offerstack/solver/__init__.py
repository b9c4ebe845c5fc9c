"""One sparse, solver-neutral program, handed to Gurobi or HiGHS."""
