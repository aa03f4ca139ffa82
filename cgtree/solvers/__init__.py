"""The only modules that import HiGHS, Gurobi or CP-SAT. In: a linear or boolean model. Out: its solution."""
