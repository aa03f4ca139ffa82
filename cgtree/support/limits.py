"""The sizes past which a fit is refused."""

MAX_DEPTH = 8
MAX_ROWS = 100_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 2_000_000_000  # rows times columns; each takes four bytes, sparse or not
MAX_CLASSES = 2_000
MAX_GROUPS = 64  # of sensitive_features
MAX_KINDS = 4_000  # classes times groups
MAX_CATEGORIES = 254  # per column; rarer ones are pooled, not refused
MAX_BRANCH_BITS = 2**31  # distinct splits times rows ...
SPLITS_ALWAYS_ALLOWED = 512  # ... unless there are no more splits than this

# Of proofs over all splits.
MAX_PROOF_CELLS = 2**24  # rows times columns, of which those with missing values count twice
MAX_GINI_CATEGORIES = 12  # in one column; the kernels call it FEW_CATEGORIES
ROOT_CACHE_BYTES = 2**28  # no refusal: past it the cache forgets ...
LEVEL_CACHE_BYTES = 2**23  # ... and so does that of each lower level on each thread

# Of the candidate sets, in the optimiser.
MAX_PATHS = 10**12  # that the presolve walks through, storing none
MAX_TABLE_CELLS = 2**25  # stored paths times (kinds of rows + 1)
MAX_CONSISTENCY_ROWS = 2**22  # of the master: leaves times depth times the largest set
MAX_BETA_ROWS = 200_000  # with beta="all"
MAX_BETA_CELLS = 2**28  # those rows times distinct splits
MAX_SUBPROBLEM_TERMS = 2**24  # on CP-SAT: rows times the splits on the way to one leaf
MAX_MASTER_ENTRIES = 2**23  # no refusal: the master takes no more paths, and column generation ends

FEWER_CANDIDATES = "Lower max_depth, or offer fewer candidate splits."


def branch_bits_limit(n_rows: int) -> int:
    """The most pairs of split and row."""
    return max(MAX_BRANCH_BITS, SPLITS_ALWAYS_ALLOWED * n_rows)


def check_limit(what: str, size: int, limit: int, advice: str) -> None:
    """Refuse a size that is past its limit."""
    if size > limit:
        raise ValueError(f"{size:,} {what} are past the limit of {limit:,}. {advice}")
