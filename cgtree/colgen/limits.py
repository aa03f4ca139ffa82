"""The sizes of candidate sets past which the optimiser refuses to start."""

MAX_PATHS = 10**12  # that the presolve walks through, storing none
MAX_TABLE_CELLS = 2**25  # stored paths times (kinds of rows + 1)
MAX_CONSISTENCY_ROWS = 2**22  # of the master: leaves times depth times the largest set
MAX_BETA_ROWS = 200_000  # with beta="all"
MAX_BETA_CELLS = 2**28  # those rows times distinct splits
MAX_SUBPROBLEM_TERMS = 2**24  # on CP-SAT: rows times the splits on the way to one leaf
MAX_MASTER_ENTRIES = 2**23  # no refusal: the master takes no more paths, and column generation ends

FEWER_CANDIDATES = "Lower max_depth, or offer fewer candidate splits."
