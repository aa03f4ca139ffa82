"""HiGHS, Gurobi and CP-SAT. Only these files import them, and only when a fit comes to need one."""
