"""Every distinct split of the codes, where they are few enough for the optimiser to take them all."""

import math

from cgtree.problem.problem import Problem
from cgtree.problem.splits import Split


def count_splits(problem: Problem) -> int:
    """How many there are."""
    data = problem.data
    columns = zip(data.n_levels.tolist(), data.has_missing.tolist(), data.categorical.tolist(), strict=True)
    return sum(
        2 ** min(levels + missing - 1, 60) - 1 if categorical else max(levels - 1 + missing * levels, 0)
        for levels, missing, categorical in columns
    )


def count_useful_paths(n_splits: int, depth: int) -> int:
    """The paths that the presolve walks. They repeat no split and, from depth 5, no set of splits in another order."""
    depth = min(depth, n_splits)
    return int(2**depth * math.perm(n_splits, depth) // (math.factorial(depth - 2) if depth >= 5 else 1))


def list_splits(problem: Problem) -> list[Split]:
    """One for each way to part a column's codes in two."""
    data, splits = problem.data, []
    for feature, levels in enumerate(data.n_levels.tolist()):
        missing = int(data.has_missing[feature])
        if data.categorical[feature]:  # the last code always goes right
            splits += [Split(feature, members=bits << (1 - missing)) for bits in range(1, 2 ** (levels + missing - 1))]
        else:
            splits += [Split(feature, 1, high) for high in range(1, levels)]
            splits += [Split(feature, 0, high) for high in range(levels * missing)]
    return splits
