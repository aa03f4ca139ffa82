"""Improves a tree one node at a time, with the subtrees below held fixed: tree alternating optimisation.

The idea is Carreira-Perpinan and Tavallali's (2018). Here each node keeps its histogram, and adds only the rows whose
standing changed since it last looked.

A tree's *merit* is its gain, less the penalty for its leaves and for passing the side constraints. That penalty is an
augmented Lagrangian with parameter `rho`, plus a fixed `barrier` for each constraint that is passed at all.
"""

cimport cython
from libc.string cimport memcmp, memcpy, memset

from cgtree._core.search.view cimport count_leaves
from cgtree._core.common cimport SPLIT_WORDS, Cost, goes_left, lowest_bit, raised

import numpy as np

cdef enum:
    RIVALS = 6       # the heaviest classes of a node, among which its two leaves choose
    MOST_SWEEPS = 24

cdef double EVEN = 1e-6  # merits that differ by less are equal; gains are whole numbers
cdef Cost SUM_WORDS = Cost(3, 20), TEST_WORDS = Cost(4, 20), FILL_WORDS = Cost(0.6, 30), ROUTE_WORDS = Cost(1.5, 30)
cdef Cost SELECT_WORDS = Cost(1, 20), COMPARE_WORDS = Cost(14, 150), SUBTRACT_CELLS = Cost(0.4, 0)


@cython.final
cdef class Descent:
    def __init__(self, View view, goal, uint64_t seed, bint portable):
        cdef Py_ssize_t c, n_inner = (1 << view.depth) - 1, n_nodes = 2 * n_inner + 1
        self.view, self.scanner = view, Scanner(view, seed, portable)
        self.loops, self.n_inner, self.n_words = self.scanner.loops, n_inner, view.n_words
        self.max_leaves, self.penalty = goal.max_leaves - view.outside_leaves, goal.penalty
        self.terms.n_sides, self.terms.n_sizes, self.terms.barrier = len(goal.limits), len(goal.sizes), goal.barrier
        self.n_sums, self.plain = 1 + self.terms.n_sides, view.n_channels == 1
        for c in range(1, self.n_sums):
            self.limit[c], self.terms.price[c] = goal.limits[c - 1], goal.prices[c - 1]
            self.terms.rho[c] = goal.rho[c - 1]
        for c in range(self.n_sums, view.n_channels):
            self.terms.limit[c] = goal.sizes[c - self.n_sums]
        self.splits = np.full((3, n_nodes, SPLIT_WORDS), -2, np.int32)
        self.tree, self.packed = <Split*>&self.splits[0, 0, 0], <Split*>&self.splits[1, 0, 0]
        self.spare, self.stale = <Split*>&self.splits[2, 0, 0], np.zeros(n_nodes, np.uint8)
        self.reach, self.correct = np.zeros((2, n_nodes, view.n_words), np.uint64)
        self.test, self.plus, self.minus, self.counted = np.zeros((4, n_inner, view.n_words), np.uint64)
        self.none, self.ways = np.zeros((2, 2 * view.depth + 2, view.n_words), np.uint64)
        self.histograms = np.zeros((n_inner, view.n_channels, view.n_cells), np.int32)
        self.totals = np.zeros((n_inner, view.n_channels), np.int32)
        self.by_class = np.empty((RIVALS + 1, view.n_cells), np.int32)
        self.reach[0, :] = view.present
        memcpy(self.sums, view.outside, sizeof(self.sums))

    cdef double merit(self, const int64_t* sums, Py_ssize_t n_leaves) noexcept nogil:
        """The merit of a tree with these sums. It is smooth but for the barrier, so nodes can trade a limit."""
        cdef double merit = sums[0] - self.penalty * n_leaves, slope
        cdef Py_ssize_t c
        for c in range(1, self.n_sums):
            slope = max(0.0, self.terms.price[c] + <double>self.terms.rho[c] * (sums[c] - self.limit[c]))
            merit -= 0.5 * slope * slope / self.terms.rho[c] + self.terms.barrier * (sums[c] > self.limit[c])
        return merit

    cdef int64_t sum_amounts(self, const uint64_t* a, const uint64_t* b, Py_ssize_t channel) noexcept nogil:
        """One channel's sum over the rows in both bitsets."""
        self.scanner.charge(SUM_WORDS, self.n_words)
        return self.loops.sum_amounts(a, b, 0, self.n_words, &self.view.word_amount[channel, 0],
                                      &self.view.amount[channel, 0])

    cdef int64_t sum_class(self, Py_ssize_t node, Py_ssize_t label, Py_ssize_t channel) noexcept nogil:
        """One channel's sum over the rows of one class that reach a node."""
        cdef Py_ssize_t first = self.view.class_start[label], last = self.view.class_start[label + 1]
        self.scanner.charge(SUM_WORDS, last - first)
        return self.loops.sum_amounts(&self.reach[node, 0], &self.reach[node, 0], first, last,
                                      &self.view.word_amount[channel, 0], &self.view.amount[channel, 0])

    cdef void apply(self, const Split* split, uint64_t* out) noexcept nogil:
        """Write the bitset of all rows that a split sends left."""
        cdef const uint8_t* bins = &self.view.bins[split.feature, 0]
        cdef uint64_t* run = &self.none[1, 0]
        cdef Py_ssize_t w
        cdef int first = 0, last, n_bins = self.view.lanes[split.feature].n_bins
        self.scanner.charge(TEST_WORDS, self.n_words)
        if not split.categorical:
            self.loops.pack(bins, split.low, split.high, self.n_words, out)
            return
        memset(out, 0, self.n_words * sizeof(uint64_t))
        while first < n_bins:
            last = first
            while last < n_bins and goes_left(split, last):
                last += 1
            if last > first:
                self.loops.pack(bins, first, last - 1, self.n_words, run)
                for w in range(self.n_words):
                    out[w] |= run[w]
                self.scanner.charge(TEST_WORDS, self.n_words)
            first = last + 1

    cdef void refresh(self, Py_ssize_t node) noexcept nogil:
        """Recompute a node's `test`, or a leaf's `correct`, if its split or label has changed."""
        cdef const Split* split = &self.tree[node]
        cdef Py_ssize_t w
        if memcmp(split, &self.packed[node], sizeof(Split)) == 0:
            return
        self.packed[node] = split[0]
        if split.feature != NO_FEATURE:
            self.apply(split, &self.test[node, 0])
            return
        memset(&self.correct[node, 0], 0, self.n_words * sizeof(uint64_t))
        for w in range(self.view.class_start[split.low], self.view.class_start[split.low + 1]):
            self.correct[node, w] = ~(<uint64_t>0)
        self.scanner.charge(FILL_WORDS, self.n_words)

    cdef void route(self, Py_ssize_t node) noexcept nogil:
        """Divide the rows that reach a node between its children."""
        cdef int changed = self.loops.divide(&self.reach[node, 0], &self.test[node, 0], self.n_words,
                                             &self.reach[2 * node + 1, 0], &self.reach[2 * node + 2, 0])
        self.stale[2 * node + 1] |= changed & 1
        self.stale[2 * node + 2] |= changed >> 1
        self.scanner.charge(ROUTE_WORDS, self.n_words)

    cdef void select(self, Py_ssize_t node) noexcept nogil:
        """Recompute a node's `correct`: each row has that of the child to which it would go."""
        self.loops.select(&self.test[node, 0], &self.correct[2 * node + 1, 0], &self.correct[2 * node + 2, 0],
                         self.n_words, &self.correct[node, 0])
        self.scanner.charge(SELECT_WORDS, self.n_words)

    cdef void rebuild(self, Py_ssize_t node, bint stale) noexcept nogil:
        """Brings a subtree's bitsets in line with its splits."""
        self.refresh(node)
        self.stale[node] = stale
        if self.tree[node].feature != NO_FEATURE:
            self.route(node)
            self.rebuild(2 * node + 1, stale)
            self.rebuild(2 * node + 2, stale)
            self.select(node)

    cdef void account(self, Py_ssize_t node, int sign) noexcept nogil:
        """Takes a subtree out of the sums before it is changed, or puts it back afterwards."""
        cdef Py_ssize_t c
        for c in range(self.n_sums):
            self.sums[c] += sign * self.sum_amounts(&self.reach[node, 0], &self.correct[node, 0], c)
        self.n_leaves += sign * count_leaves(self.tree, node)

    cdef void promote(self, Py_ssize_t node, Py_ssize_t child) noexcept nogil:
        """Replace a node by one of its children's subtrees."""
        copy_subtree(self.tree, child, self.spare, node, self.n_inner)
        copy_subtree(self.spare, node, self.tree, node, self.n_inner)
        self.rebuild(node, True)

    cdef bint large_enough(self, const uint64_t* rows) noexcept nogil:
        """Whether these rows meet the least sizes of a leaf."""
        cdef Py_ssize_t c
        for c in range(self.n_sums, self.view.n_channels):
            if self.sum_amounts(rows, rows, c) < self.terms.limit[c]:
                return False
        return True

    cdef bint leaves_hold(self, Py_ssize_t node, const uint64_t* rows, Py_ssize_t level) noexcept nogil:
        """Whether every leaf below a node is large enough, if these rows come to it."""
        if self.tree[node].feature == NO_FEATURE:
            return self.large_enough(rows)
        self.loops.divide(rows, &self.test[node, 0], self.n_words, &self.ways[level, 0], &self.ways[level + 1, 0])
        return (self.leaves_hold(2 * node + 1, &self.ways[level, 0], level + 2)
                and self.leaves_hold(2 * node + 2, &self.ways[level + 1, 0], level + 2))

    cdef void update_histograms(self, Py_ssize_t node) noexcept nogil:
        """Bring a node's histograms up to date. Sums count the rows that only one child gets right; sizes, all."""
        cdef Py_ssize_t c, n = 0
        cdef int afresh = 0
        cdef const uint64_t* reach = &self.reach[node, 0]
        for c in range(self.view.n_channels):
            if c == 0:
                n = self.loops.changes(reach, &self.correct[2 * node + 1, 0], &self.correct[2 * node + 2, 0],
                                       self.n_words, &self.plus[node, 0], &self.minus[node, 0],
                                       &self.scanner.rows[0], &self.scanner.signs[0], &afresh)
            elif c == self.n_sums:
                n = self.loops.changes(reach, reach, &self.none[0, 0], self.n_words, &self.counted[node, 0],
                                       &self.none[0, 0], &self.scanner.rows[0], &self.scanner.signs[0], &afresh)
            if afresh:
                self.scanner.clear(&self.histograms[node, c, 0])
                self.totals[node, c] = 0
            self.totals[node, c] = self.scanner.add(&self.histograms[node, c, 0], n, c, self.totals[node, c])
            self.scanner.charge(COMPARE_WORDS, self.n_words)

    cdef bint optimise(self, Py_ssize_t node) noexcept nogil:
        """Gives a node its best split, or replaces it by a child that does as well alone. Returns whether it
        changed."""
        cdef int64_t all_right[CHANNELS]
        cdef int64_t all_left[CHANNELS]
        cdef int64_t moved[CHANNELS]
        cdef Py_ssize_t c, child = 2 * node + 1
        cdef const int32_t* histogram = &self.histograms[node, 0, 0]
        cdef Split found, before = self.tree[node]
        cdef double now = self.current(), best = -1e300
        self.update_histograms(node)
        for c in range(self.n_sums):
            all_right[c] = self.sums[c] - self.scanner.sent_left(&self.histograms[node, c, 0], &before)
            all_left[c] = all_right[c] + self.totals[node, c]
        if self.plain:
            moved[0] = all_right[0] + self.scanner.best_sum(histogram, self.totals[node, 0])
            best = self.merit(moved, self.n_leaves)
        else:
            for c in range(self.view.n_channels):
                self.terms.total[c] = self.totals[node, c]
                if 0 < c < self.n_sums:
                    self.terms.limit[c] = <int32_t>(self.limit[c] - all_right[c])
            if self.scanner.best_scored(histogram, &self.terms, &found):
                for c in range(self.n_sums):
                    moved[c] = all_right[c] + self.scanner.sent_left(&self.histograms[node, c, 0], &found)
                best = self.merit(moved, self.n_leaves)

        cdef Py_ssize_t without_right = self.n_leaves - count_leaves(self.tree, child + 1)
        cdef Py_ssize_t without_left = self.n_leaves - count_leaves(self.tree, child)
        cdef double left = self.merit(all_left, without_right), right = self.merit(all_right, without_left)
        if max(left, right) >= max(now, best) - EVEN:
            memcpy(self.sums, &all_left[0] if left >= right else &all_right[0], self.n_sums * sizeof(int64_t))
            self.n_leaves = without_right if left >= right else without_left
            self.promote(node, child + (left < right))
            return True
        # Splits of equal merit are taken too, as a way across plateaus.
        if best < now - EVEN:
            return False
        if self.plain:
            self.scanner.pick(histogram, self.totals[node, 0], <int32_t>(moved[0] - all_right[0]), &found)
        if memcmp(&found, &before, sizeof(Split)) == 0:
            return False
        self.tree[node] = found
        self.refresh(node)
        if self.terms.n_sizes and not self.leaves_hold(node, &self.reach[node, 0], 0):
            self.tree[node] = before
            self.refresh(node)
            return False
        memcpy(self.sums, moved, self.n_sums * sizeof(int64_t))
        self.route(node)
        return True

    cdef bint relabel(self, Py_ssize_t node) noexcept nogil:
        """Give a leaf the label of most merit. Returns whether it changed."""
        cdef int64_t without[CHANNELS]
        cdef int64_t sums[CHANNELS]
        cdef Py_ssize_t c, label, before = self.tree[node].low
        cdef double best = self.merit(self.sums, 0)
        for c in range(self.n_sums):
            without[c] = self.sums[c] - self.sum_class(node, before, c)
        for label in range(self.view.n_classes):
            if label == before:
                continue
            for c in range(self.n_sums):
                sums[c] = without[c] + self.sum_class(node, label, c)
            if self.merit(sums, 0) > best + EVEN:
                best, self.tree[node].low = self.merit(sums, 0), <int32_t>label
                memcpy(self.sums, sums, self.n_sums * sizeof(int64_t))
        self.refresh(node)
        return self.tree[node].low != before

    cdef bint choose_pair(self, Py_ssize_t node, int64_t to_beat, int* pair) noexcept nogil:
        """The two labels of the best single split, if it gains more than `to_beat`. A pair gains at most its weight."""
        cdef int64_t weights[RIVALS]
        cdef int labels[RIVALS]
        cdef int64_t weight
        cdef Py_ssize_t label, a, b, w, n, n_rivals = 0, n_filled = 0
        cdef uint64_t word
        cdef bint found = False
        for label in range(self.view.n_classes):
            weight, a = self.sum_class(node, label, 0), n_rivals
            n_rivals = min(n_rivals + 1, <Py_ssize_t>RIVALS)
            while a and weights[a - 1] < weight:
                if a < RIVALS:
                    weights[a], labels[a] = weights[a - 1], labels[a - 1]
                a -= 1
            if a < RIVALS:
                weights[a], labels[a] = weight, <int>label
        for b in range(1, n_rivals):
            for a in range(b):
                if weights[a] + weights[b] <= to_beat:
                    break
                while n_filled <= b:
                    n, label = 0, labels[n_filled]
                    for w in range(self.view.class_start[label], self.view.class_start[label + 1]):
                        word = self.reach[node, w]
                        while word:
                            self.scanner.rows[n], self.scanner.signs[n] = <int32_t>(64 * w + lowest_bit(word)), 1
                            n += 1
                            word &= word - 1
                    self.scanner.clear(&self.by_class[n_filled, 0])
                    self.scanner.add(&self.by_class[n_filled, 0], n, 0, 0)
                    n_filled += 1
                subtract(&self.by_class[a, 0], &self.by_class[b, 0], self.view.n_cells, &self.by_class[RIVALS, 0])
                self.scanner.charge(SUBTRACT_CELLS, self.view.n_cells)
                weight = self.scanner.best_sum(&self.by_class[RIVALS, 0], <int32_t>(weights[a] - weights[b]))
                if weights[b] + weight > to_beat:
                    to_beat, found, pair[0], pair[1] = weights[b] + weight, True, labels[a], labels[b]
        return found

    cdef bint grow(self, Py_ssize_t node, int one, int other) noexcept nogil:
        """Gives a leaf two leaves, one with its own label, and keeps them if a split makes that pay."""
        cdef Split before = self.tree[node]
        make_leaf(&self.tree[2 * node + 1], min(one, other))
        make_leaf(&self.tree[2 * node + 2], max(one, other))
        self.tree[node].feature, self.tree[node].low, self.tree[node].high = 0, 0 if one < other else 256, 255
        self.refresh(2 * node + 1)
        self.refresh(2 * node + 2)
        self.packed[node].feature = -2
        self.n_leaves += 1
        self.optimise(node)
        self.stale[node] = False
        if self.tree[node].feature != NO_FEATURE:
            self.stale[2 * node + 1] = self.stale[2 * node + 2] = True
            self.select(node)
        return memcmp(&before, &self.tree[node], sizeof(Split)) != 0

    cdef bint improve_leaf(self, Py_ssize_t node) noexcept nogil:
        """Relabel a leaf, and split it if that pays. Returns whether it changed."""
        cdef bint changed = self.relabel(node)
        cdef int own = self.tree[node].low
        cdef int pair[2]
        if node >= self.n_inner or self.n_leaves >= self.max_leaves or self.view.n_classes == 1:
            return changed
        if self.view.n_classes == 2:
            return self.grow(node, own, 1 - own) | changed
        if not self.choose_pair(node, self.sum_class(node, own, 0) + <int64_t>self.penalty, pair):
            return changed
        if not self.plain or own == pair[0] or own == pair[1]:
            return self.grow(node, own, pair[pair[0] == own]) | changed
        self.account(node, -1)
        make_leaf(&self.tree[node], pair[0])
        self.refresh(node)
        self.account(node, 1)
        self.grow(node, pair[0], pair[1])
        return True

    cdef bint sweep(self, Py_ssize_t node) noexcept nogil:
        """Optimises the stale nodes of a subtree from the bottom up. Returns whether anything changed."""
        cdef bint stale = self.stale[node], changed = False
        cdef Py_ssize_t child = 2 * node + 1
        self.stale[node] = False
        if raised(&self.view.stop[0]):
            return False
        if self.tree[node].feature == NO_FEATURE:
            return stale and self.improve_leaf(node)
        if stale:
            self.route(node)
        # With two classes, the last split chooses its leaves' labels by the way round that it takes them.
        if child < self.n_inner or self.view.n_classes > 2 or self.tree[child].low == self.tree[child + 1].low:
            changed = self.sweep(child)
            changed |= self.sweep(child + 1)
        if stale or changed:
            changed |= self.optimise(node)
        if changed and self.tree[node].feature != NO_FEATURE:
            self.select(node)
        return changed

    cdef void descend(self, Py_ssize_t node, double needed) noexcept nogil:
        """Sweeps while that helps, unless two more sweeps like the last would not reach the merit that is needed."""
        cdef double before, after = self.current()
        cdef Py_ssize_t n_leaves, i
        for i in range(MOST_SWEEPS):
            before, n_leaves = after, self.n_leaves
            self.sweep(node)
            after = self.current()
            if after <= before + EVEN and self.n_leaves >= n_leaves:
                break
            if after + 2 * (after - before) < needed and self.n_leaves >= n_leaves:
                break


cdef inline void subtract(const int32_t* a, const int32_t* b, Py_ssize_t n, int32_t* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        out[i] = a[i] - b[i]
