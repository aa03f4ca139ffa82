"""Small random problems, and their best trees of depth 1 or 2 by trying every split."""

from contextlib import contextmanager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from cgtree.estimator import CGTreeClassifier
from cgtree.problem.build import state_problem
from cgtree.support.deadline import Deadline
from cgtree.support.progress import Progress
from cgtree.support.run import Run
from cgtree.support.workers import Workers

TRAITS = ("weights", "costs", "missing", "categories", "leaves", "sizes")


@contextmanager
def stated(X, y, sample_weight=None, groups=None, n_threads=1, **params):
    """A problem, of depth 2 unless told otherwise, and the run in which to solve it."""
    params = CGTreeClassifier(**{"max_depth": 2, **params}).get_params(deep=False)
    with Workers(n_threads) as workers:
        run = Run(Deadline(), workers, Progress(), 0, "highs")
        yield state_problem(params, X, y, sample_weight, groups, run), run


def every_split(data):
    """[split, row]: whether the row goes left."""
    splits = [np.zeros(len(data.kind), bool)]
    for codes, categorical in zip(data.codes, data.categorical, strict=True):
        present, index = np.unique(codes, return_inverse=True)
        if categorical:
            splits += [(subset >> index) & 1 == 1 for subset in range(2 ** (len(present) - 1))]
        else:
            splits += [(codes >= low) & (codes <= high) for low in (0, 1) for high in present]
    return np.unique(splits, axis=0)


@ThreadpoolController().wrap(limits=1)  # on a busy machine, threads slow small products a hundredfold
def best_by_leaves(problem):
    """The value of the best allowed tree with one, two, three and four leaves."""
    data, left = problem.data, every_split(problem.data).astype(float)
    right = 1 - left
    columns = [data.count, data.weight * problem.mass[data.kind], *(data.weight * problem.gain[data.kind].T)]

    def leaf(first, second):
        count, mass, *gains = ((first * column) @ second.T for column in columns)
        return np.where((count >= problem.min_rows) & (mass >= problem.min_mass), np.max(gains, axis=0), -np.inf)

    whole = [leaf(side, np.ones((1, len(data.kind))))[:, 0] for side in (left, right)]
    split = [(leaf(side, left) + leaf(side, right)).max(axis=1) for side in (left, right)]
    gains = [
        np.sum(columns[2:], axis=1).max(),
        (whole[0] + whole[1]).max(),
        max((whole[0] + split[1]).max(), (split[0] + whole[1]).max()),
        (split[0] + split[1]).max(),
    ]
    return (np.array(gains) - problem.penalty * np.arange(4))[: problem.max_leaves]


def best_by_histograms(problem):
    """The best value at depth 2, for ordered columns with no missing values and no limit but `min_rows`.

    Running sums of a histogram of two columns hold the leaves of all their pairs of thresholds at once.
    """
    data = problem.data
    amounts = [data.count, *(data.weight * problem.gain[data.kind].T)]

    def leaf(sums):
        return np.where(sums[0] >= problem.min_rows, sums[1:].max(axis=0), -np.inf)

    best = np.sum(amounts[1:], axis=1).max()
    for root, height in zip(data.codes, data.n_levels + 1, strict=True):
        sides = np.full((2, height), -np.inf)
        for child, width in zip(data.codes, data.n_levels + 1, strict=True):
            cells = root.astype(np.int64) * width + child
            left = np.reshape([np.bincount(cells, amount, height * width) for amount in amounts], (-1, height, width))
            left = left.cumsum(axis=2).cumsum(axis=1)
            for side, sums in zip(sides, (left, left[:, -1:] - left), strict=True):
                split = (leaf(sums) + leaf(sums[..., -1:] - sums)).max(axis=1)
                side[:] = np.max([side, split, leaf(sums[..., -1])], axis=0)
        best = max(best, sides.sum(axis=0).max())
    return best


def random_case(seed, traits):
    """The arguments of `stated`, for a problem with the named traits."""
    rng = np.random.default_rng(seed)
    n_rows, n_columns, n_classes = rng.integers(8, 60), rng.integers(1, 5), rng.choice([2, 2, 3, 4, 9])
    X = rng.integers(0, rng.choice([2, 3, 6, 15, 200], n_columns), (n_rows, n_columns)).astype(float)
    case = {"X": X, "max_depth": rng.choice([1, 2, 2, 2, 2])}
    if "categories" in traits:
        case["categorical_features"] = [j for j in range(n_columns) if j == 0 or rng.random() < 0.4]
        X[:, case["categorical_features"]] %= 6
    # Labels follow a random tree, more or less, so that there is something to find and bounds have something to cut.
    cells = sum(2**i * (X[:, j] <= rng.choice(X[:, j])) for i, j in enumerate(rng.integers(0, n_columns, 3)))
    noisy = rng.random(n_rows) < rng.choice([0, 0.2, 1])
    case["y"] = np.where(noisy, rng.integers(0, n_classes, n_rows), rng.integers(0, n_classes, 8)[cells])
    n_classes = len(np.unique(case["y"]))
    if "missing" in traits:
        X[rng.random(X.shape) < rng.choice([0, 0.1, 0.5], n_columns) * (1 + (case["y"] == 0))[:, None] / 2] = np.nan
    if "weights" in traits:
        case["sample_weight"] = rng.choice([0.1, 0.7, 3], n_rows) if seed % 2 else rng.lognormal(size=n_rows)
        case["class_weight"] = "balanced" if seed % 3 == 0 else None
    if "costs" in traits and n_classes > 1:
        case["cost_matrix"] = rng.integers(0, 6, (n_classes, n_classes)) * (1 if seed % 2 else 0.3)
    if "leaves" in traits:
        case["max_leaf_nodes"], case["leaf_penalty"] = rng.choice([1, 2, 3, 3, 4, 4]), rng.choice([0, 1, 2.5]) / n_rows
    if "sizes" in traits:
        case["min_samples_leaf"] = rng.integers(1, 2 + n_rows // 4)
        case["min_weight_fraction_leaf"] = rng.choice([0, 0, 0.1, 0.2, 0.5])
    return case


def best_of_any_depth(problem):
    """The value of the best allowed tree with 1, 2, ... leaves, by trying every split of every set of rows."""
    data, n_rows = problem.data, len(problem.data.kind)
    splits = [sum(1 << row for row in np.flatnonzero(left).tolist()) for left in every_split(data)]
    costs = [problem.penalty] * len(splits)

    @cache
    def leaf(rows):
        totals = problem.totals(np.array([row for row in range(n_rows) if rows >> row & 1]))
        if problem.too_small(totals) and rows != 2**n_rows - 1:
            return -np.inf
        masses = totals[:-1] * problem.mass / problem.unit
        return masses @ masses / masses.sum() if problem.gini else (totals[:-1] @ problem.gain).max()

    @cache
    def best(rows, depth):
        values = [leaf(rows)] + [-np.inf] * (min(2**depth, problem.max_leaves) - 1)
        sides = {(min(rows & left, rows & ~left), cost) for left, cost in zip(splits, costs, strict=True) if depth}
        for side, cost in sides:
            if side:
                for a, one in enumerate(best(side, depth - 1)):
                    for b, other in enumerate(best(rows ^ side, depth - 1)[: len(values) - a - 1]):
                        values[a + b + 1] = max(values[a + b + 1], one + other - cost)
        return values[: rows.bit_count()]

    return np.array(best(2**n_rows - 1, problem.depth))


def deep_case(seed, depth):
    """A problem with any mix of traits, small enough for `best_of_any_depth`."""
    rng = np.random.default_rng([seed, depth])
    case = random_case(seed, [trait for trait in TRAITS if rng.random() < 0.4])
    n_rows = 30 if depth < 4 else 18
    case |= {name: case[name][:n_rows] for name in ("X", "y", "sample_weight") if name in case}
    case["X"], case["max_depth"] = case["X"][:, :3], depth
    if "categorical_features" in case:
        case["categorical_features"] = [j for j in case["categorical_features"] if j < 3]
        case["X"][:, case["categorical_features"]] %= 4
    if "cost_matrix" in case:
        n_classes = len(np.unique(case["y"]))
        case["cost_matrix"] = case["cost_matrix"][:n_classes, :n_classes] if n_classes > 1 else None
    if "max_leaf_nodes" in case:
        case["max_leaf_nodes"] = rng.integers(min(depth + 1, 3), 2**depth + 1)
    if "min_samples_leaf" in case:
        case["min_samples_leaf"], case["min_weight_fraction_leaf"] = rng.integers(1, 5), rng.choice([0, 0, 0.1])
    return case
