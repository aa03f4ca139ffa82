"""The sizes of candidate sets past which the optimiser refuses to start."""

from collections.abc import Sequence

MAX_PATHS = 10**12  # that the presolve walks through, storing none
MAX_BRANCH_BITS = 2**32  # distinct splits times rows
MAX_TABLE_CELLS = 2**25  # stored paths times (kinds of rows + 1)

FEWER_CANDIDATES = "Lower max_depth, or offer fewer candidate splits."


def paths_by_node(sizes: Sequence[int]) -> list[int]:
    """For each node, leaves included, the number of ways to choose the splits above it. `sizes` are those of S_j."""
    counts = [1]
    for node, size in enumerate(sizes):
        counts += [counts[node] * size] * 2
    return counts
