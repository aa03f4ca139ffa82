"""Small random problems for the optimiser, and the master LP with every path written out."""

from itertools import product

import numpy as np
from scipy.optimize import linprog

from cgtree.candidates.fixed import FixedSplits
from cgtree.colgen.options import ColumnGeneration
from cgtree.constraints import DemographicParity, EqualOpportunity, MaxFeatures, MinPrecision, MinRecall
from cgtree.estimator import CGTreeClassifier
from tests.brute import best_tree, random_sets

LIMITS = [
    {},
    {"min_samples_leaf": 4},
    {"leaf_penalty": 0.02},
    {"max_leaf_nodes": 3},
    {"min_weight_fraction_leaf": 0.15, "class_weight": {0: 2.0}},
    {"cost_matrix": [[0, 1, 4], [2, 0, 1], [1, 3, 0]], "max_leaf_nodes": 5, "min_samples_leaf": 2},
    {},
]
CONSTRAINTS = {
    "recall": lambda rng: MinRecall(1, rng.uniform(0.5, 1)),
    "precision": lambda rng: MinPrecision(0, rng.uniform(0.4, 0.9)),
    "parity": lambda rng: DemographicParity(rng.uniform(0, 0.15), 1),
    "opportunity": lambda rng: EqualOpportunity(rng.uniform(0, 0.2)),
    "features": lambda rng: MaxFeatures(int(rng.integers(1, 3))),
}


class Case:
    """A table, weights of one of four sorts, candidate sets and the estimator's parameters, all from one seed."""

    def __init__(self, seed, depth=None, sizes=(1, 3), n_rows=None, n_classes=3, constraints=(), limits=True):
        rng = np.random.default_rng(seed)
        n = n_rows or int(rng.integers(24, 60))
        self.depth = depth or 1 + seed % 3
        self.X = rng.integers(0, 4, (n, 4)).astype(float)
        self.y = np.where(rng.random(n) < 0.5, rng.integers(n_classes, size=n), self.X[:, :2].sum(axis=1) // 2)
        self.y, self.groups = self.y.astype(int) % n_classes, rng.integers(2 + seed % 2, size=n)
        self.y[:9], self.groups[:9] = np.arange(9) % n_classes, np.arange(9) // 3 % (2 + seed % 2)
        self.weights = [None, rng.integers(1, 6, n), rng.random(n) + 0.1, np.full(n, 1 / n)][seed % 4]
        self.sets = random_sets(self.X, self.depth, rng, sizes)
        for node in sorted(self.sets)[1:]:
            if not self.sets[(node - 1) // 2]:
                self.sets[node] = []
        self.params = dict(LIMITS[seed % len(LIMITS)] if limits else {})
        if n_classes != 3:
            self.params.pop("cost_matrix", None)
        self.params["constraints"] = [CONSTRAINTS[name](rng) for name in constraints]

    def fit(self, solver="highs", **settings):
        parts = {"candidates": FixedSplits(self.sets), "optimizer": ColumnGeneration(**settings)}
        model = CGTreeClassifier(self.depth, solver=solver, n_jobs=1, **parts, **self.params)
        return model.fit(self.X, self.y, self.weights, sensitive_features=self.groups)

    def brute_force(self):
        return best_tree(
            self.X, self.y, self.sets, self.depth, self.weights, sensitive_features=self.groups, **self.params
        )

    def written_out_lp(self, beta):
        """The optimum of the LP relaxation of the paper's model (1), with its beta rows as the mode has them."""
        weights = np.ones(len(self.y)) if self.weights is None else self.weights
        rho = [(node, a) for node, splits in self.sets.items() for a in range(len(splits))]
        leaves = range(2**self.depth - 1, 2 ** (self.depth + 1) - 1)
        ways = {leaf: [((leaf + 1) >> up) - 1 for up in range(self.depth, -1, -1)] for leaf in leaves}
        paths, follows, gains = [], [], []
        for leaf, way in ways.items():
            for choices in product(*(range(len(self.sets[node])) for node in way[:-1])):
                rows = np.ones(len(self.y), bool)
                for node, child, a in zip(way, way[1:], choices, strict=False):
                    feature, threshold = self.sets[node][a]
                    rows &= (self.X[:, feature] <= threshold) == (child == 2 * node + 1)
                paths.append((leaf, dict(zip(way, choices, strict=False))))
                follows.append(rows)
                gains.append(np.bincount(self.y[rows], weights[rows], 1).max())
        one_path = [[end == leaf for end, _ in paths] + [0] * len(rho) for leaf in leaves]
        agree = [
            [end == leaf and chosen[node] == a for end, chosen in paths] + [-(pair == (node, a)) for pair in rho]
            for leaf in leaves
            for node, a in rho
            if node in ways[leaf]
        ]
        equal, limits = one_path + agree, [1] * len(one_path) + [0] * len(agree)
        reach = np.hstack((np.array(follows, float).T, np.zeros((len(self.y), len(rho)))))
        sign = {"ub": 1, "lb": -1}.get(beta, 0)
        if beta in ("eq", "all"):
            equal, limits = equal + reach.tolist(), limits + [1] * len(reach)
        objective = -np.append(gains, np.zeros(len(rho)))
        return -linprog(objective, sign * reach, np.full(len(reach), sign), np.array(equal, float), limits).fun
