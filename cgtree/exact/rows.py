"""A problem as the exact kernels take it.

An *axis* is a column with an order of its rows. An ordered column with missing values has two: those first, and
those last. Gains here leave out what each row gains under its worst label.
"""

from dataclasses import dataclass

import numpy as np

from cgtree.data.encode import Dataset
from cgtree.problem.problem import Problem
from cgtree.support.arrays import FloatArray, IndexArray, IntArray


@dataclass(frozen=True)
class Rows:
    """Under a label, a row gains its weight times gain[kind, label]. For Gini, `kind` is its class."""

    kind: IntArray
    weight: FloatArray
    gain: FloatArray
    diagonal: bool  # if so `gain` is not read: a row gains its weight under the label `kind`, and nothing otherwise
    gini: bool
    top: FloatArray  # the most that it can gain
    count: FloatArray
    mass: FloatArray
    min_rows: int
    min_mass: float
    sized: bool  # whether a leaf can be too small
    leaf: float  # what all rows gain under one label
    base: float  # what they gain under any tree, and is left out


def read_rows(problem: Problem) -> Rows:
    """Without what they gain under their worst label, the rows of two classes always have diagonal gains."""
    data, by_kind, gain = problem.data, problem.population.totals.ravel(), problem.gain
    if problem.gini:
        gain = problem.class_stakes
    worst = gain.min(axis=1)
    gain = gain - worst[:, None]
    top = data.weight * gain.max(axis=1).take(data.kind)
    diagonal = bool((gain > 0).sum(axis=1).max() <= 1)
    return Rows(
        kind=gain.argmax(axis=1).astype(np.int32).take(data.kind) if diagonal else data.kind,
        weight=top if diagonal else data.weight,
        gain=gain,
        diagonal=diagonal,
        gini=problem.gini,
        top=top,
        count=data.count,
        mass=data.weight * problem.mass.take(data.kind),
        min_rows=problem.min_rows,
        min_mass=problem.min_mass,
        sized=problem.min_rows > 1 or problem.min_mass > 0,
        leaf=float((by_kind @ gain).max()),
        base=float(by_kind @ worst),
    )


def list_axes(data: Dataset) -> IndexArray:
    """A line is the feature, whether it is categorical, `low` as in Split, and the number of codes."""
    axes = []
    columns = zip(data.n_levels.tolist(), data.categorical.tolist(), data.has_missing.tolist(), strict=True)
    for feature, (n_levels, categorical, has_missing) in enumerate(columns):
        if (categorical or has_missing) and n_levels + has_missing > 1:
            axes.append((feature, categorical, 0, n_levels + 1))
        if not categorical and n_levels > 1:
            axes.append((feature, False, 1, n_levels + 1))
    return np.array(axes, np.int64).reshape(-1, 4)
