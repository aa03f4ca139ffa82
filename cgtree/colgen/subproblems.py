"""The paper's two subproblem models, which price paths on CP-SAT."""

import math

import numpy as np

from cgtree.colgen.cuts import CutPool, training_rows
from cgtree.colgen.duals import Duals, Priced
from cgtree.colgen.paths import Paths, PathSpace
from cgtree.colgen.pricing import improving
from cgtree.solvers.cpsat import BooleanModel, Maximum, Search, maximise
from cgtree.support.arrays import Array, BoolArray, FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.run import Run

_SCALE = 1e5  # of the duals, where a row weighs 1
_KEPT_TERMS = 2**25  # models past this are built anew each time
_MASS_STEPS = 2**40


class SubproblemPricer:
    """Solves one model for each leaf if `merged` (section 3.1), and otherwise one for each leaf and class."""

    def __init__(self, space: PathSpace, pool: CutPool, merged: bool, run: Run) -> None:
        self._space, self._pool, self._merged, self._run = space, pool, merged, run
        self._models: dict[int, _Subproblem] = {}
        self._room = _KEPT_TERMS

    def price(self, duals: Duals, deadline: Deadline) -> Priced:
        space, found, best = self._space, [], dict.fromkeys(self._space.ends, -math.inf)
        gain, at_once = space.problem.gain - space.side_prices(duals.limit), 2 * self._run.workers.n_threads
        for first in range(0, len(space.ends), at_once):
            models = {node: self._model(node, deadline) for node in space.ends[first : first + at_once]}
            for label in [None] if self._merged else range(space.problem.n_classes):
                if deadline.expired():
                    return Priced(Paths.join([], space.depth))
                maxima = maximise([model.aim(duals, gain, label) for model in models.values()], self._run, deadline)
                for (node, model), maximum in zip(models.items(), maxima, strict=True):
                    found.append(model.paths(maximum, label))
                    best[node] = max(best[node], maximum.bound - duals.at(space, node)[0])
        found.sort(key=lambda paths: paths.node[:1].tolist())  # so that their order does not depend on the threads
        paths = improving(space, self._pool, Paths.join(found, space.depth), duals)
        return Priced(paths, duals.bound(space, best) if max(best.values()) < math.inf else math.inf)

    def _model(self, node: int, deadline: Deadline) -> "_Subproblem":
        model = self._models.get(node) or _Subproblem(self._space, node, self._merged, deadline)
        if node not in self._models and model.n_terms <= self._room:
            self._models[node], self._room = model, self._room - model.n_terms
        model.add_cuts(self._pool.left, deadline)
        return model


class _Subproblem:
    """u: a node's split. y: a row reaches the leaf. w: the leaf's class. z: y and w. Unfinished after the deadline."""

    def __init__(self, space: PathSpace, node: int, merged: bool, deadline: Deadline) -> None:
        self._space, self._node, self._model = space, node, BooleanModel(in_order=True)
        instance, problem, model = space.instance, space.problem, self._model
        options, sizes, turns = space.way_to(node)
        self._level, self._place = np.nonzero(np.arange(options.shape[1]) < sizes[:, None])
        self._splits, self._right = options[self._level, self._place], turns[self._level] == 1
        self._u = model.add_variables(len(self._splits))
        self._by_level = [np.flatnonzero(self._level == level) for level in range(len(sizes))]
        for choices in self._by_level:
            model.one_of(self._u[choices].tolist())

        self._known: dict[bytes, int] = {}
        self._y_of_cut = np.zeros(0, np.int64)
        self.n_terms = 0
        rows = training_rows(space, np.arange(instance.n_patterns), self._splits)
        y = self._rows(rows, instance.merged, deadline)[instance.pattern]
        arrives = y >= 0
        self._y, row = np.unique(y[arrives], return_inverse=True)
        # Each pair of a y and a kind, and its weight.
        pairs, pair = np.unique(row * problem.n_kinds + instance.kind[arrives], return_inverse=True)
        self._row, self._kind = np.divmod(pairs, problem.n_kinds)
        self._weight = np.bincount(pair, instance.weight[arrives], len(pairs))

        self._has_rows = int(model.add_variables(1)[0])
        if space.ends_early:
            self._limit_size(np.bincount(row, instance.count[arrives], len(self._y)))
        self._w = model.add_variables(problem.n_classes if merged else 0)
        if merged:
            self._choose_class(deadline)

    def add_cuts(self, left: BoolArray, deadline: Deadline) -> None:
        """Give each new cut the y of a row that branches as its own does."""
        new = self._rows(left[self._splits, len(self._y_of_cut) :], True, deadline)
        self._y_of_cut = np.append(self._y_of_cut, new)

    def aim(self, duals: Duals, gain: FloatArray, label: int | None) -> Search:
        """The search for the greatest reduced cost, less the part that all paths to the leaf share."""
        space, by_split = self._space, duals.at(self._space, self._node)[1]
        gains = np.zeros(self._model.n_variables)
        gains[self._u] = -by_split[self._level, self._place]
        gains[self._has_rows] = -space.problem.penalty - duals.limit[-1]
        cuts = np.flatnonzero(self._y_of_cut[: len(duals.cut)] >= 0)
        np.subtract.at(gains, self._y_of_cut[cuts], duals.cut[cuts])
        if label is None:
            np.add.at(gains, self._z, self._weight[self._pair] * gain[self._kind[self._pair], self._label])
        else:
            np.add.at(gains, self._y[self._row], self._weight * gain[self._kind, label])
        scale = _SCALE * max(1.0, space.instance.count.sum() / max(1.0, space.problem.perfect))
        return self._model.aim(gains, scale, np.append(self._u, self._w))

    def paths(self, maximum: Maximum, label: int | None) -> Paths:
        """The ever better paths that a search found."""
        chosen = np.array(maximum.solutions, bool).reshape(len(maximum.solutions), len(self._u) + len(self._w))
        choices = self._place[np.nonzero(chosen[:, : len(self._u)])[1]].reshape(len(chosen), len(self._by_level))
        labels = chosen[:, len(self._u) :].argmax(axis=1) if label is None else label
        return Paths.of(self._node, labels, choices, self._space.depth)

    def _rows(self, left: BoolArray, merge: bool, deadline: Deadline) -> IndexArray:
        # The y of each row, or -1 if no path brings it here.
        agrees, y = self._right != left.T, np.full(left.shape[1], -1)
        can_arrive = np.ones(len(y), bool)
        for choices in self._by_level:
            can_arrive &= agrees[:, choices].any(axis=1)
        for row in np.flatnonzero(can_arrive).tolist():
            if deadline.expired():
                break
            key = agrees[row].tobytes()
            if not merge or key not in self._known:
                self._known[key] = self._add_row(agrees[row].tolist())
            y[row] = self._known[key]
        return y

    def _add_row(self, agrees: list[bool]) -> int:
        y = int(self._model.add_variables(1)[0])
        # Forcing y up matters whenever its net gain is negative, which any dual can bring about.
        self._model.any_of([y, *(u for u, fits in enumerate(agrees) if not fits)])
        for choices in self._by_level:
            self._model.any_of([~y, *(u for u in choices.tolist() if agrees[u])])
        self.n_terms += len(agrees) + 32 * len(self._by_level)
        return y

    def _limit_size(self, counts: Array) -> None:
        problem, model = self._space.problem, self._model
        model.any_of([~self._has_rows, *self._y.tolist()])
        for y in self._y.tolist():
            model.any_of([~y, self._has_rows])
        if self._node and problem.min_rows > 1:
            model.at_least(self._y, counts.astype(np.int64), min(problem.min_rows, 2**40), self._has_rows)
        if self._node and problem.min_mass:
            # Rounding up lets no allowed path be lost, and each path found is checked again.
            masses = np.bincount(self._row, self._weight * problem.mass[self._kind], len(self._y))
            steps = np.ceil(np.minimum(masses / problem.min_mass, 1) * _MASS_STEPS).astype(np.int64)
            model.at_least(self._y, steps, _MASS_STEPS, self._has_rows)

    def _choose_class(self, deadline: Deadline) -> None:
        problem, model = self._space.problem, self._model
        model.one_of(self._w.tolist())
        priced = np.zeros(problem.gain.shape[::-1], bool)
        np.logical_or.at(priced, problem.side_label, problem.side != 0)
        self._pair, self._label = np.nonzero(((problem.gain != 0) | priced.T)[self._kind])
        keys, z = np.unique(self._row[self._pair] * problem.n_classes + self._label, return_inverse=True)
        first = model.n_variables
        self._z = first + z
        for row, label in zip(*(part.tolist() for part in np.divmod(keys, problem.n_classes)), strict=True):
            if deadline.expired():
                break
            both, y, w = int(model.add_variables(1)[0]), int(self._y[row]), int(self._w[label])
            model.any_of([~both, y])
            model.any_of([~both, w])
            if priced[label].any():  # its gain may be negative
                model.any_of([both, ~y, ~w])
        self.n_terms += 64 * len(keys)
