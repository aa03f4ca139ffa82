"""The bottom-up pass of the presolve: the best subtree over the candidates, for each number of leaves."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memcpy

from cgtree._core.common cimport raised, scramble
from cgtree._core.paths.tally cimport Tally

import numpy as np

cdef enum:
    TURN_BITS = 10  # six turns, the most that are remembered at depth 8, fit one word


cdef inline uint64_t with_turn(uint64_t turns, uint64_t turn) noexcept nogil:
    """Add a turn to a packed set of turns, which stay in order, the largest in the lowest bits."""
    cdef int at = 0
    while (turns >> at) & ((1 << TURN_BITS) - 1) > turn:
        at += TURN_BITS
    return (turns >> at << TURN_BITS | turn) << at | (turns & (((<uint64_t>1) << at) - 1))


@cython.final
cdef class Subtrees:
    """A depth-first pass that stores no paths. One object serves one thread.

    Where all nodes have the same splits, their order on a path does not matter. With `memory`, so many results are
    kept by the set of turns that led to them.

    `depth` may be lowered, to make leaves of all nodes at that level.
    """

    cdef public Py_ssize_t depth
    cdef Tally tally
    cdef const uint64_t[:, ::1] left
    cdef const int32_t[:, ::1] options
    cdef const int32_t[::1] sizes
    cdef const double[:, ::1] gain
    cdef const double[::1] mass, top_gain, stake, costs
    cdef const uint8_t[::1] stop
    cdef double min_rows, min_mass, gain_part
    cdef Py_ssize_t max_leaves, n_kinds, first, last
    cdef bint gini, diagonal, same_sets
    # Work space, by level and side.
    cdef uint64_t[:, ::1] rows
    cdef double[:, :, ::1] totals, values
    cdef int32_t[::1] choice, on_left
    cdef Py_ssize_t memory, n_kept, n_stored
    cdef uint64_t[::1] keys
    cdef int32_t[::1] places
    cdef double[::1] store

    def __init__(self, Tally tally, left, options, sizes, gain, mass, min_rows, min_mass, max_leaves, stop, memory=0,
                 stake=None, costs=None, majority_part=0):
        """With a `stake` for each kind, a leaf is worth its purity, and only `majority_part` of its gain.

        `costs` are charged for each split that divides rows.
        """
        self.tally, self.left, self.options, self.sizes, self.stop = tally, left, options, sizes, stop
        self.gain, self.mass, self.top_gain = gain, mass, gain.max(axis=1)
        self.stake, self.gain_part = (np.zeros(len(gain)), 1) if stake is None else (stake, majority_part)
        self.gini, self.costs = stake is not None, np.zeros(len(left)) if costs is None else costs
        self.min_rows, self.min_mass, self.max_leaves = min_rows, min_mass, max_leaves
        self.n_kinds, self.depth = len(gain), len(sizes).bit_length()
        self.diagonal = gain.shape[0] == gain.shape[1] and np.count_nonzero(gain) == np.count_nonzero(gain.diagonal())
        self.same_sets = (options == options[0]).all() and (sizes == sizes[0]).all()
        self.memory = memory if self.same_sets and sizes[0] < 1 << (TURN_BITS - 1) else 0
        self.rows = np.empty((self.depth + 1, left.shape[1]), np.uint64)
        self.totals = np.empty((self.depth + 1, 2, self.n_kinds + 1))
        self.values = np.empty((self.depth + 1, 2, max_leaves + 1))

    def solve(self, Py_ssize_t node, const uint64_t[::1] rows, Py_ssize_t first, Py_ssize_t last):
        """For 0, 1, 2, ... leaves below `node` on `rows`: the best gain, the node's choice, the leaves to its left.

        The node itself tries only its options from `first` up to `last`, so that threads can share it. A choice of -1
        makes it a leaf. A size that cannot be had, or cannot help, gains minus infinity.
        """
        cdef Py_ssize_t level = int(node + 1).bit_length() - 1
        values = np.full(self.max_leaves + 1, -np.inf)
        choice, on_left = np.full(self.max_leaves + 1, -1, np.int32), np.zeros(self.max_leaves + 1, np.int32)
        cdef double[::1] out = values
        self.choice, self.on_left, self.first, self.last = choice, on_left, first, last
        self.rows[level, :] = rows
        if self.memory:
            self.keys = np.zeros(2 << int(self.memory).bit_length(), np.uint64)
            self.places, self.store = np.empty(len(self.keys), np.int32), np.empty(8 * self.memory + 512)
            self.n_kept = self.n_stored = 0
        with nogil:
            self.tally.add_up(&rows[0], &rows[0], &self.totals[level, 0, 0])
            self.descend(node, level, &self.totals[level, 0, 0], &out[0], 0)
        return values, choice, on_left

    cdef inline double leaf_gain(self, const double* totals) noexcept nogil:
        """What rows with these totals gain as one leaf. Minus infinity if they are too few."""
        cdef Py_ssize_t k
        cdef double value = 0
        if totals[self.n_kinds] < self.min_rows:
            return -INFINITY
        if self.min_mass > 0:
            for k in range(self.n_kinds):
                value += totals[k] * self.mass[k]
            if value < self.min_mass:
                return -INFINITY
        if not self.gini:
            return self.best_gain(totals)
        return self.purity(totals) + (self.gain_part * self.best_gain(totals) if self.gain_part else 0)

    cdef inline double best_gain(self, const double* totals) noexcept nogil:
        """What they gain under the best label."""
        cdef Py_ssize_t k, label
        cdef double best = 0, value
        if self.diagonal:
            for k in range(self.n_kinds):
                best = max(best, totals[k] * self.top_gain[k])
            return best
        for label in range(self.gain.shape[1]):
            value = 0
            for k in range(self.n_kinds):
                value += totals[k] * self.gain[k, label]
            best = max(best, value)
        return best

    cdef inline double purity(self, const double* totals) noexcept nogil:
        """The sum of the classes' squared weights, over their sum. The kinds of one class lie together."""
        cdef Py_ssize_t label, k, n_groups = self.n_kinds // self.gain.shape[1]
        cdef double weight, total = 0, squares = 0
        for label in range(self.gain.shape[1]):
            weight = 0
            for k in range(label * n_groups, (label + 1) * n_groups):
                weight += max(totals[k], 0.0) * self.stake[k]
            total, squares = total + weight, squares + weight * weight
        return squares / total if total > 0 else 0

    cdef Py_ssize_t recall(self, Py_ssize_t node, Py_ssize_t level, const double* totals, double* out,
                           uint64_t turns) noexcept nogil:
        """As descend(), but from memory if it can."""
        cdef Py_ssize_t n, slot = scramble(turns) & (self.keys.shape[0] - 1)
        while self.keys[slot] and self.keys[slot] != turns:
            slot = (slot + 1) & (self.keys.shape[0] - 1)
        if self.keys[slot]:
            n = <Py_ssize_t>self.store[self.places[slot]]
            memcpy(out, &self.store[self.places[slot] + 1], (n + 1) * sizeof(double))
            return n
        n = self.descend(node, level, totals, out, turns)
        if self.n_kept < self.memory and self.n_stored + n + 2 <= self.store.shape[0]:
            while self.keys[slot]:
                slot = (slot + 1) & (self.keys.shape[0] - 1)
            self.keys[slot], self.places[slot], self.store[self.n_stored] = turns, <int32_t>self.n_stored, n
            memcpy(&self.store[self.n_stored + 1], out, (n + 1) * sizeof(double))
            self.n_kept, self.n_stored = self.n_kept + 1, self.n_stored + n + 2
        return n

    cdef Py_ssize_t descend(self, Py_ssize_t node, Py_ssize_t level, const double* totals, double* out,
                            uint64_t turns) noexcept nogil:
        """Write the best gain below a node for 0 to n leaves, and return n. Only at the top is `turns` 0."""
        cdef bint record = turns == 0
        cdef Py_ssize_t n_kinds = self.n_kinds, a, k, w, i, j, side, most = 1
        cdef Py_ssize_t found[2]
        cdef double perfect = 0, value, cost
        cdef const uint64_t* bits
        cdef const uint64_t* rows = &self.rows[level, 0]
        cdef uint64_t* below
        cdef uint64_t flip
        if totals[n_kinds] == 0:
            out[0] = 0
            return 0
        out[0], out[1] = -INFINITY, self.leaf_gain(totals)
        if level == self.depth or out[1] == -INFINITY or self.max_leaves == 1:
            return 1
        for k in range(n_kinds):
            perfect += totals[k] * (self.stake[k] + self.gain_part * self.top_gain[k])
        if out[1] >= perfect:
            return 1
        cdef double* on_left = &self.totals[level + 1, 0, 0]
        cdef double* on_right = &self.totals[level + 1, 1, 0]
        for a in range(self.first if record else 0, self.last if record else self.sizes[node]):
            if raised(&self.stop[0]):
                break
            bits = &self.left[self.options[node, a], 0]
            self.tally.add_up(rows, bits, on_left)
            for k in range(n_kinds + 1):
                on_right[k] = totals[k] - on_left[k]
            # Passing all rows on is pointless where the children have no other splits to offer.
            if (on_left[n_kinds] == 0 or on_right[n_kinds] == 0) and (self.same_sets or level + 1 == self.depth):
                continue
            for side in range(2):
                if level + 1 == self.depth:
                    self.values[level + 1, side, 0] = -INFINITY
                    self.values[level + 1, side, 1] = self.leaf_gain(&self.totals[level + 1, side, 0])
                    found[side] = 1
                    continue
                flip, below = -<uint64_t>side, &self.rows[level + 1, 0]
                for w in range(self.left.shape[1]):
                    below[w] = rows[w] & (bits[w] ^ flip)
                if self.memory and level + 2 < self.depth:
                    found[side] = self.recall(2 * node + 1 + side, level + 1, &self.totals[level + 1, side, 0],
                                              &self.values[level + 1, side, 0], with_turn(turns, 2 * a + side + 1))
                else:
                    found[side] = self.descend(2 * node + 1 + side, level + 1, &self.totals[level + 1, side, 0],
                                               &self.values[level + 1, side, 0], 1)
            cost = self.costs[self.options[node, a]] if found[0] and found[1] else 0
            while most < min(found[0] + found[1], self.max_leaves):
                most += 1
                out[most] = -INFINITY
            for i in range(found[0] > 0, found[0] + 1):
                for j in range(found[1] > 0, min(found[1], most - i) + 1):
                    value = self.values[level + 1, 0, i] + self.values[level + 1, 1, j] - cost
                    if i + j > 1 and value > out[i + j]:
                        out[i + j] = value
                        if record:
                            self.choice[i + j], self.on_left[i + j] = <int32_t>a, <int32_t>i
        return most
