"""The training rows as the search kernels take them: whole-numbered amounts, earned by predicting one label."""

import math
from typing import NamedTuple

import numpy as np

from cgtree.problem.problem import Problem
from cgtree.support.arrays import FloatArray, IndexArray

_RANGE = 2**29  # a channel's amounts add up to at most this, so that sums and differences fit 32 bits


class Channel(NamedTuple):
    """One sum over the entries that a tree gets right."""

    rates: FloatArray  # by kind of entry: the amount per unit of weight
    scale: float  # the amount that stands for 1
    error: float  # the most that rounding the amounts can add to a sum, or take from it


class Sample:
    """About `size` entries, or all if they are fewer.

    A row gives an *entry* for each label that earns it more than its worst one does, or that counts in a side
    constraint. So with two classes, or without costs and constraints, entries are rows.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        data, self._problem = problem.data, problem
        self.n_levels, self.n_classes = data.n_levels, problem.n_classes
        self.categorical, self.has_missing = data.categorical.view(np.uint8), data.has_missing.view(np.uint8)
        earned = problem.gain - problem.gain.min(axis=1, keepdims=True)
        listed = earned > 0
        if self.n_classes > 2:
            for side, label in zip(problem.side, problem.side_label, strict=True):
                listed[:, label] |= side != 0
        listed[np.arange(problem.n_kinds), earned.argmax(axis=1)] = True
        self._row_kind, self._label = np.nonzero(listed)
        per_kind = listed.sum(axis=1)
        rows, boost = _draw(problem, earned.max(axis=1), per_kind, size)
        self.whole = len(rows) == len(data.kind)
        self.codes = data.codes if self.whole else data.codes.take(rows, axis=1)
        weight, count, row_kind = data.weight[rows] * boost, data.count[rows] * boost, data.kind[rows]

        copies = per_kind[row_kind]
        row = np.arange(len(rows), dtype=np.int32).repeat(copies)
        copy = np.arange(len(row)) - (copies.cumsum() - copies)[row]
        kind = (per_kind.cumsum() - per_kind)[row_kind][row] + copy
        # Entries of one kind and weight lie together, so that the kernels can add them up by popcount.
        keys = self._label[kind] * len(self._label) + kind
        order = np.lexsort((weight[row], keys)) if np.ptp(weight) else keys.argsort(kind="stable")
        self.row, self.kind = row[order], kind[order].astype(np.int32)
        self.label, self.weight = self._label[self.kind].astype(np.int32), weight[self.row]
        self.count = count[self.row] * (copy[order] == 0)

        self.gain = self._channel(earned[self._row_kind, self._label])
        self.floor = float(problem.population.totals.ravel() @ problem.gain.min(axis=1))
        self.typical = max(float(self.weight @ self.gain.rates[self.kind]) / data.count.sum(), 1e-9) * boost.mean()
        self._sides: dict[int, tuple[Channel, int]] = {}
        self.size_rates: list[FloatArray] = []
        self.sizes: list[int] = []
        if problem.min_mass > 0:
            mass = self._channel(problem.mass[self._row_kind] * (np.diff(self._row_kind, prepend=-1) > 0))
            self.size_rates.append(mass.rates)
            self.sizes.append(math.ceil(problem.min_mass * mass.scale + mass.error))
        self.counted = problem.counts_rows
        if self.counted:
            self.sizes.append(min(problem.min_rows, _RANGE))

    def value(self, amount: float) -> float:
        """The objective for which a sum of the gain channel stands."""
        return self.floor + amount / self.gain.scale

    def side(self, index: int) -> tuple[Channel, int]:
        """A side constraint, and the most that its sum may be."""
        if index not in self._sides:
            side, label = self._problem.side[index], self._problem.side_label[index]
            rates, limit = side[self._row_kind] * (self._label == label), self._problem.side_limit[index]
            if self.n_classes == 2:  # a row's other label has no entry, so what it counts is taken as the base
                base = side[self._row_kind] * (self._label != label)
                rates, limit = rates - base, limit - base @ self._problem.population.totals.ravel()
            channel = self._channel(rates)
            most = math.floor(limit * channel.scale - channel.error + 1e-6)
            self._sides[index] = channel, min(max(most, -2 * _RANGE), 2 * _RANGE)
        return self._sides[index]

    def _channel(self, rates: FloatArray) -> Channel:
        # Small whole numbers if they are exact, and otherwise as fine as the range allows.
        amounts = np.abs(self.weight * rates[self.kind])
        total = float(amounts.sum())
        if total < 1e-280:
            return Channel(0 * rates, 1.0, 0.0)
        for unit in (max(float(amounts[amounts > 0].min()), total / _RANGE), total / _RANGE):
            error = float(np.abs(np.rint(amounts / unit) - amounts / unit).sum())
            if error < 1e-7:
                return Channel(rates / unit, 1 / unit, 0.0)
        return Channel(rates / unit, 1 / unit, error)


def _draw(problem: Problem, stake: FloatArray, per_kind: IndexArray, size: int) -> tuple[IndexArray, FloatArray]:
    # Heavy rows and rare classes are drawn more often, and weigh that much less. Returns the rows and 1 / their chance.
    data, n_rows = problem.data, len(problem.data.kind)
    wanted = size / per_kind[data.kind].mean()
    if n_rows <= 1.25 * wanted:
        return np.arange(n_rows), np.ones(n_rows)
    stake = stake / stake.max() + 0.01 if stake.any() else stake + 1
    shares = problem.population.totals.ravel() / problem.population.totals.sum()
    priority = data.weight / data.weight.max() * np.sqrt(stake / np.maximum(shares, 1e-9))[data.kind]
    chance = chances(priority, wanted)
    # The rows are in the order of a hash, so their places serve as random numbers.
    rows = np.flatnonzero(np.arange(n_rows) < chance * n_rows)
    return rows, 1 / chance[rows]


def chances(priority: FloatArray, wanted: float) -> FloatArray:
    """Each row's chance of being in a sample of about that size: in proportion to its priority, but at most 1."""
    chance = np.zeros(len(priority))
    for _ in range(4):
        sure = chance >= 1
        chance = np.minimum(priority * (max(wanted - sure.sum(), 1) / max(priority[~sure].sum(), 1e-300)), 1)
    return chance
