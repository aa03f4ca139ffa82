"""The separation model of section 3.3, which invents rows that follow too many paths."""

import numpy as np

from cgtree.colgen.cuts import VIOLATION
from cgtree.colgen.paths import Paths, PathSpace
from cgtree.data.encode import Dataset
from cgtree.problem.splits import Split
from cgtree.solvers.cpsat import BooleanModel, maximise
from cgtree.support.arrays import BoolArray, CodeArray, FloatArray
from cgtree.support.deadline import Deadline
from cgtree.support.run import Run

_SCALE = 1e7


def unlabeled_rows(space: PathSpace, paths: Paths, amounts: FloatArray, run: Run, deadline: Deadline) -> BoolArray:
    """[split, row]: the branches of each row met on the way to the one that follows the largest amount of paths.

    The row takes one value in each column, which makes its branches imply each other as the paper's psi do.
    """
    splits, model = space.instance.splits, BooleanModel()
    tests, turns = space.tests(paths)
    by_column: dict[int, list[Split]] = {}
    for split in np.setdiff1d(tests, 0).tolist():
        by_column.setdefault(splits[split].feature, []).append(splits[split])
    codes = {feature: _distinct_codes(space.problem.data, feature, used) for feature, used in by_column.items()}
    takes = {feature: model.add_variables(len(codes[feature])) for feature in codes}
    for variables in takes.values():
        model.one_of(variables.tolist())
    follows = model.add_variables(len(paths))  # theta
    for path, level in np.argwhere(tests).tolist():
        split = splits[tests[path, level]]
        agree = split.goes_left(codes[split.feature]) != turns[path, level]
        model.any_of([~int(follows[path]), *takes[split.feature][agree].tolist()])

    gains = np.append(np.zeros(model.n_variables - len(paths)), amounts)
    [(solutions, _)] = maximise([model.aim(gains, _SCALE, np.arange(model.n_variables))], run, deadline)
    chosen = np.array([row for row in solutions if row @ gains > 1 + VIOLATION], bool).reshape(-1, len(gains))
    values = {feature: codes[feature][chosen[:, takes[feature]].argmax(axis=1)] for feature in codes}
    any_value = np.ones(len(chosen), np.uint32)
    return np.array([split.goes_left(values.get(split.feature, any_value)) for split in splits])


def _distinct_codes(data: Dataset, feature: int, splits: list[Split]) -> CodeArray:
    # One code from each range that these splits keep together.
    starts = range(data.n_levels[feature] + 1) if data.categorical[feature] else [split.high + 1 for split in splits]
    return np.unique(np.clip([0, 1, *starts], 1 - data.has_missing[feature], data.n_levels[feature])).astype(np.uint32)
