"""What a user can require of a tree.

Each requirement holds on the training rows, weighted by `sample_weight`. One with a `confidence` also holds, with that
probability, in the population that those rows were drawn from.
"""

from itertools import permutations
from typing import Any, NamedTuple

import numpy as np

from cgtree.support.arrays import Array, FloatArray
from cgtree.support.checks import check_integer, check_number, find_class
from cgtree.support.parameters import Parameters

__all__ = ["DemographicParity", "EqualOpportunity", "ForceSplit", "MaxFeatures", "MinPrecision", "MinRecall"]


class NoRowsError(ValueError):
    """The rows lack a class or group that a constraint speaks of."""


class Population(NamedTuple):
    """The training rows, as far as a constraint needs to know them."""

    classes: Array
    totals: FloatArray  # [class, group]: weight
    lightest: float  # no row weighs less
    row_weight: float = 1.0  # what stands for one row's evidence

    def find(self, label: Any, asked_by: object) -> int:
        """The place of a class."""
        return find_class(label, self.classes.tolist(), repr(asked_by))


class Inequality(NamedTuple):
    """Over the rows for which `label` is predicted, weight times coefficient sums to at most `limit`."""

    label: int
    coefficients: FloatArray  # [class, group]
    limit: float


class Constraint(Parameters):
    """The base of the constraints. It is not meant for subclasses of your own."""

    def inequalities(self, population: Population) -> list[Inequality]:
        """Check the parameters, and state the requirement as linear rows."""
        raise NotImplementedError

    def achieved(self, population: Population, predicted: FloatArray, n_features: int) -> float:
        """The value that a tree reaches. `predicted` is the weight by [class, group, predicted class]."""
        raise NotImplementedError


class Rate(Constraint):
    """The base of the constraints on how often one label is predicted."""

    label: Any
    confidence: float | None

    def place(self, population: Population) -> int:
        """The place of that label among the classes."""
        return population.find(self.label, self)

    def trials(self, label: int, chosen: Array, totals: Array) -> tuple[Array, Array]:
        """The rows above and below the line of each rate, which is along the last axis.

        `totals` has the rows by [class, group], and `chosen` those for which the label is predicted, for any trees.
        """
        raise NotImplementedError


class Floor(Rate):
    """The base of the constraints that keep one rate high."""

    def __init__(self, label: Any, at_least: float, confidence: float | None = None) -> None:
        self.label = label
        self.at_least = at_least
        self.confidence = confidence

    def achieved(self, population: Population, predicted: FloatArray, n_features: int) -> float:
        label = self.place(population)
        [hits], [rows] = self.trials(label, predicted[:, :, label], predicted.sum(axis=2))
        return float(hits / rows) if rows else 0.0

    def _of_class(self, population: Population) -> tuple[int, FloatArray]:
        check_number(f"{type(self).__name__}'s at_least", self.at_least, 0, 1)
        label = self.place(population)
        if not population.totals[label].any():
            raise NoRowsError(f"{self!r} names a class whose rows all have zero weight.")
        member = np.zeros_like(population.totals)
        member[label] = 1
        return label, member


class MinRecall(Floor):
    """Of the rows of class `label`, a share of `at_least` are predicted as that class."""

    def inequalities(self, population: Population) -> list[Inequality]:
        label, member = self._of_class(population)
        return [Inequality(label, -member / population.totals[label].sum(), -float(self.at_least))]

    def trials(self, label: int, chosen: Array, totals: Array) -> tuple[Array, Array]:
        return chosen[..., label, :].sum(axis=-1, keepdims=True), totals[label].sum(keepdims=True)


class MinPrecision(Floor):
    """Of the rows predicted as `label`, a share of `at_least` are of that class. Predicting it for none scores 0."""

    def inequalities(self, population: Population) -> list[Inequality]:
        label, member = self._of_class(population)
        total = population.totals[label].sum()
        precise = Inequality(label, (float(self.at_least) - member) / total, 0.0)
        some = Inequality(label, -member / total, -max(population.lightest / total, 1e-9))
        return [precise, some] if self.at_least > 0 else []

    def trials(self, label: int, chosen: Array, totals: Array) -> tuple[Array, Array]:
        return chosen[..., label, :].sum(axis=-1, keepdims=True), chosen.sum(axis=(-2, -1))[..., None]


class Fairness(Rate):
    """The base of the constraints that compare the groups of `sensitive_features`."""

    def __init__(self, max_gap: float, label: Any = None, confidence: float | None = None) -> None:
        self.max_gap = max_gap
        self.label = label
        self.confidence = confidence

    def place(self, population: Population) -> int:
        return len(population.classes) - 1 if self.label is None else super().place(population)

    def trials(self, label: int, chosen: Array, totals: Array) -> tuple[Array, Array]:
        compared = self._compared(label, len(totals))
        return compared @ chosen, compared @ totals

    def _compared(self, label: int, n_classes: int) -> FloatArray:
        raise NotImplementedError

    def _rates(self, population: Population) -> tuple[int, list[FloatArray]]:
        # The coefficients that give each group's rate. A group with no row to compare has none.
        label = self.place(population)
        compared = self._compared(label, len(population.classes))
        sizes = compared @ population.totals
        return label, [np.outer(compared, np.arange(len(sizes)) == g) / sizes[g] for g in np.flatnonzero(sizes)]

    def inequalities(self, population: Population) -> list[Inequality]:
        gap = check_number(f"{type(self).__name__}'s max_gap", self.max_gap, 0, 1)
        label, rates = self._rates(population)
        if len(rates) < 2:
            raise NoRowsError(f"{self!r} needs rows to compare in two or more groups of sensitive_features.")
        return [Inequality(label, one - other, gap) for one, other in permutations(rates, 2)]

    def achieved(self, population: Population, predicted: FloatArray, n_features: int) -> float:
        label, rates = self._rates(population)
        return float(np.ptp([(rate * predicted[:, :, label]).sum() for rate in rates]))


class DemographicParity(Fairness):
    """The share of rows predicted as `label` (by default the last class) differs by at most `max_gap` by group."""

    def _compared(self, label: int, n_classes: int) -> FloatArray:
        return np.ones(n_classes)


class EqualOpportunity(Fairness):
    """The recall of `label` (by default the last class) differs by at most `max_gap` between groups that have it."""

    def _compared(self, label: int, n_classes: int) -> FloatArray:
        return (np.arange(n_classes) == label).astype(np.float64)


class MaxFeatures(Constraint):
    """The whole tree uses at most `n` distinct columns."""

    def __init__(self, n: int) -> None:
        self.n = n

    def inequalities(self, population: Population) -> list[Inequality]:
        check_integer("MaxFeatures' n", self.n, 1)
        return []

    def achieved(self, population: Population, predicted: FloatArray, n_features: int) -> float:
        return n_features


class ForceSplit(Constraint):
    """Node `node` splits on the column `feature`, by `test` if that is given.

    The root is node 0, and the children of node j are 2j+1, on the left, and 2j+2. A test is a threshold, up to which
    rows go left, or a list of the categories that do.
    """

    def __init__(self, node: int, feature: Any, test: Any = None) -> None:
        self.node = node
        self.feature = feature
        self.test = test

    def inequalities(self, population: Population) -> list[Inequality]:
        check_integer("ForceSplit's node", self.node, 0)
        return []

    def achieved(self, population: Population, predicted: FloatArray, n_features: int) -> float:
        return 1.0
