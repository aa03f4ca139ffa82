"""Small random tables with constraints, and their optimum over all splits. It shares no code with the package.

The brute force lists every *tally* that a subtree can have: its leaves, the weight that it gets right, and the weight
that it gives the constrained label, by group and by whether that is right. Tallies add, as the digits of one number.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from cgtree import CGTreeClassifier, InfeasibleError
from cgtree.constraints import DemographicParity, EqualOpportunity, MaxFeatures, MinPrecision, MinRecall

LABEL, BASE = 1, 256
PLACES = BASE ** np.arange(6)


class Case(NamedTuple):
    X: pd.DataFrame
    y: np.ndarray
    weights: np.ndarray
    groups: np.ndarray
    params: dict


def draw(seed, most_rows=30):
    rng = np.random.default_rng(seed)
    weighted, n_classes = rng.random() < 0.4, 2 + (rng.random() < 0.2)
    n = int(rng.integers(10, (most_rows + 10) // 2 if weighted or n_classes > 2 else most_rows, endpoint=True))
    X = pd.DataFrame({"a": rng.normal(size=n).round(2), "b": rng.choice(list("uvwxy"), n), "c": rng.normal(size=n)})
    X.loc[rng.random(n) < rng.choice([0, 0.2]), "a"] = np.nan
    y = np.where(rng.random(n) < 0.5, X.c > 0, rng.integers(n_classes, size=n))
    groups = np.where(rng.random(n) < 0.4, y == LABEL, rng.integers(2, size=n))
    y[:4], groups[:4] = (0, 0, 1, 1), (0, 1, 0, 1)
    gap, floor = rng.choice([0.01, 0.03, 0.05, 0.1]), rng.choice([0.7, 0.8, 0.9, 1.0])
    kinds = [DemographicParity(gap, LABEL), EqualOpportunity(gap, LABEL), MinRecall(LABEL, floor)]
    kinds += [MinPrecision(LABEL, floor), MaxFeatures(int(rng.integers(1, 3)))]
    chosen = rng.choice(5, rng.integers(1, 3), replace=False, p=[0.4, 0.25, 0.15, 0.15, 0.05])
    params = {"max_depth": 2 + seed % 2, "constraints": [kinds[place] for place in chosen]}
    params |= {"max_leaf_nodes": [None, None, 3, 5][rng.integers(4)], "min_samples_leaf": int(rng.choice([1, 1, 2, 4]))}
    return Case(X, y, rng.integers(1, 6, n) if weighted else np.ones(n, int), groups, params)


def fit(case, **params):
    """The fitted model, or the error that says why there is none."""
    try:
        return CGTreeClassifier(**case.params | params).fit(
            case.X, case.y, case.weights, sensitive_features=case.groups
        )
    except InfeasibleError as error:
        return error


def left_sides(column):
    """The rows that each split of a column sends left."""
    values, missing = sorted(column.dropna().unique()), column.isna().to_numpy()
    if column.dtype.kind == "f":
        below = [(column <= value).to_numpy() for value in values]
        return below + [side | missing for side in below if missing.any()]
    return [column.isin(part).to_numpy() for size in range(1, len(values)) for part in combinations(values, size)]


def tally_of(case, rows, predicted):
    right, weights = predicted == case.y[rows], case.weights[rows]
    return int(weights @ (right * PLACES[1] + (predicted == LABEL) * PLACES[2 + 2 * right + case.groups[rows]]))


def all_tallies(case, columns):
    sides = [frozenset(np.flatnonzero(side).tolist()) for name in columns for side in left_sides(case.X[name])]
    most_leaves = case.params["max_leaf_nodes"]

    @cache
    def below(rows, depth):
        found = [[bool(most_leaves) + tally_of(case, list(rows), label) for label in np.unique(case.y)]]
        for left, right in {
            frozenset((rows & side, rows - side)) for side in sides if depth and 0 < len(rows & side) < len(rows)
        }:
            if min(len(left), len(right)) >= case.params["min_samples_leaf"]:
                found.append(np.add.outer(below(left, depth - 1), below(right, depth - 1)).ravel())
        tallies = np.unique(np.concatenate(found))
        return tallies[tallies % BASE <= (most_leaves or 0)]

    return below(frozenset(range(len(case.y))), case.params["max_depth"])


def allowed(case, tallies):
    digits = np.asarray(tallies)[:, None] // PLACES % BASE
    wrong, right, met = digits[:, 2:4], digits[:, 4:6], np.ones(len(digits), bool)
    sizes, members = (np.bincount(case.groups, case.weights * rows) for rows in (1, case.y == LABEL))
    for one in case.params["constraints"]:
        if isinstance(one, MinRecall | MinPrecision):
            among = members.sum() if isinstance(one, MinRecall) else np.maximum((wrong + right).sum(axis=1), 1)
            met &= right.sum(axis=1) / among >= one.at_least - 1e-12
        elif not isinstance(one, MaxFeatures):
            rates = (wrong + right) / sizes if isinstance(one, DemographicParity) else right / members
            met &= np.ptp(rates, axis=1) <= one.max_gap + 1e-12
    return met


def optimum(case):
    """The most weight that an allowed tree gets right, or None if no tree is allowed."""
    n_columns = min((one.n for one in case.params["constraints"] if isinstance(one, MaxFeatures)), default=3)
    tallies = np.concatenate([all_tallies(case, columns) for columns in combinations(case.X, n_columns)])
    return max((tallies[allowed(case, tallies)] // BASE % BASE).tolist(), default=None)


def claims_hold(case, model, best):
    """Whether all that a fit says is true, given the optimum."""
    if isinstance(model, InfeasibleError):
        return best is None or "proved over all splits" not in str(model)
    result, predicted = model.result_, model.predict(case.X)
    return bool(
        allowed(case, [tally_of(case, slice(None), predicted)])[0]
        and result.objective == case.weights @ (predicted == case.y) <= best <= result.global_bound
        and (result.status != "optimal" or result.objective == best)
    )
