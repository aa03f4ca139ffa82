"""Every distinct split of the codes, where they are few enough for the optimiser to take them all."""

import math

from cgtree.problem.problem import Problem
from cgtree.problem.splits import Split, level_of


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


def complete_sets(problem: Problem) -> list[list[Split]]:
    """Every split, at each node that a tree can reach."""
    splits = list_splits(problem)
    return [splits if level_of(node) < problem.reach else [] for node in range(2**problem.depth - 1)]


def list_splits(problem: Problem) -> list[Split]:
    """One for each way to part a column's codes in two. Above a forced node, it matters which part goes left."""
    data, splits, sided = problem.data, [], int(problem.must_split[1:].any())
    for feature, levels in enumerate(data.n_levels.tolist()):
        missing = int(data.has_missing[feature])
        if data.categorical[feature]:
            subsets = range(1, 2 ** (levels + missing - 1 + sided) - sided)
            splits += [Split(feature, members=bits << (1 - missing)) for bits in subsets]
        else:
            splits += [Split(feature, 1, high) for high in range(1, levels + sided * missing)]
            splits += [Split(feature, 0, high) for high in range(levels * missing)]
    return splits
