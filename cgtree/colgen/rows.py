"""The rows of the master problem that are there from the start, and its variables other than paths."""

import math

import numpy as np
from scipy.sparse import coo_array, csc_array

from cgtree.colgen.paths import Paths, PathSpace
from cgtree.problem.problem import SLACK
from cgtree.support.arrays import FloatArray, IndexArray

_OBJECTIVE_BITS = 14
_SIDE_SCALE = 4096.0
_OVERDRAFT = 1e4


class Scales:
    """Brings the objective and the limits into the range of a solver's tolerances, whatever the weights.

    A limit may be passed at a high price, which keeps an LP feasible until it has columns that meet the limit.
    """

    def __init__(self, space: PathSpace) -> None:
        problem, n_side = space.problem, len(space.problem.side)
        self.objective = 2.0 ** (_OBJECTIVE_BITS - math.frexp(problem.perfect + problem.penalty)[1])
        self.limit = np.append(np.full(n_side, _SIDE_SCALE), 1.0)  # as in PathSpace.usage
        n_rows = n_side + space.counts_leaves
        self.high = (self.limit * np.append(problem.side_limit + SLACK, problem.max_leaves))[:n_rows]
        self.overdraft = np.append(np.full(n_side, _OVERDRAFT), 2.0 ** (_OBJECTIVE_BITS + 1))[:n_rows]

    def multipliers(self, duals: FloatArray) -> FloatArray:
        """The duals of the scaled limits, in the problem's units."""
        return np.append(duals.clip(0), np.zeros(len(self.limit) - len(duals))) * self.limit / self.objective


class Rows:
    """In order: one path per leaf, consistency, the side constraints, the number of leaves, and MaxFeatures.

    The variables are rho for each node and split, then one for each column of the data if their number is limited.
    """

    def __init__(self, space: PathSpace) -> None:
        self._space, problem, sizes = space, space.problem, space.instance.sizes
        self.scales, above = Scales(space), space.above[space.n_inner :]
        self.has_row = np.arange(space.instance.options.shape[1]) < sizes[above][:, :, None]  # [leaf, level, place]
        leaf, level, place = np.nonzero(self.has_row)
        self._first_row = space.n_leaves + np.cumsum(sizes[above]).reshape(above.shape) - sizes[above]
        self._first_rho = np.cumsum(sizes) - sizes
        self.consistency = slice(space.n_leaves, space.n_leaves + len(leaf))
        self.limits = slice(self.consistency.stop, self.consistency.stop + len(self.scales.high))

        rows = [np.arange(self.consistency.start, self.consistency.stop)]
        columns, values = [self._first_rho[above[leaf, level]] + place], [-np.ones(len(leaf))]
        high = [np.ones(space.n_leaves), np.zeros(len(leaf)), self.scales.high]
        self._n_rho = n_columns = int(sizes.sum())
        self._feature_of_rho = np.zeros(0, np.int64)
        if problem.max_features is not None:
            # At each node, the splits on one column add up to no more than that column's variable.
            node, place = np.nonzero(np.arange(space.instance.options.shape[1]) < sizes[:, None])
            used, self._feature_of_rho = np.unique(space.instance.features[node, place], return_inverse=True)
            links, link = np.unique(node * len(used) + self._feature_of_rho, return_inverse=True)
            first, features = self.limits.stop, np.arange(n_columns, n_columns + len(used))
            rows += [first + link, first + np.arange(len(links)), np.full(len(used), first + len(links))]
            columns += [np.arange(n_columns), features[links % max(1, len(used))], features]
            values += [np.ones(n_columns), -np.ones(len(links)), np.ones(len(used))]
            high += [np.zeros(len(links)), np.array([problem.max_features])]
            n_columns += len(used)
        self.high: FloatArray = np.concatenate(high)
        self.low: FloatArray = np.where(np.arange(len(self.high)) < self.limits.start, self.high, -np.inf)
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        self.matrix: csc_array = coo_array(entries, shape=(len(self.high), n_columns)).tocsc()

    def __len__(self) -> int:
        return len(self.high)

    def entries(self, paths: Paths, totals: FloatArray) -> tuple[FloatArray, IndexArray, IndexArray]:
        """The values, rows and paths of the coefficients that paths have in these rows."""
        space, widths = self._space, self._space.width[paths.node]
        path = np.arange(len(paths)).repeat(widths)
        leaf = np.arange(len(path)) + (space.first_leaf[paths.node] - np.cumsum(widths) + widths)[path]
        pair, level = np.nonzero(space.on_way[paths.node[path]])
        agree = self._first_row[leaf[pair], level] + paths.choices[path[pair], level]
        usage = (space.usage(paths, totals) * self.scales.limit)[:, : len(self.scales.high)]
        user, limit = np.nonzero(usage)
        return (
            np.concatenate((np.ones(len(leaf) + len(pair)), usage[user, limit])),
            np.concatenate((leaf, agree, self.limits.start + limit)),
            np.concatenate((path, path[pair], user)),
        )

    def variables(self, tree: Paths) -> FloatArray:
        """The values that these variables have in a tree."""
        values, on_way = np.zeros(self.matrix.shape[1]), self._space.on_way[tree.node]
        rho = (self._first_rho[self._space.above[tree.node]] + tree.choices)[on_way]
        values[rho] = 1
        if len(self._feature_of_rho):
            values[self._n_rho + self._feature_of_rho[rho]] = 1
        return values
