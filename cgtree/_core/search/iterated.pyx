"""Iterated local search: kick a subtree, descend, and keep the result unless it is much worse."""

cimport cython
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from cgtree._core.search.view cimport View
from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Cost, Split, raised, random_below, random_share, scramble
from cgtree._core.search.descent cimport Descent, copy_subtree, make_leaf
from cgtree._core.search.kicks cimport Kicks
from cgtree._core.search.loops cimport CHANNELS

import numpy as np

cdef Cost FIND_WRONG = Cost(3, 300), SHORT_LOOK = Cost(2, 3e5)


@cython.final
cdef class Search:
    """One object serves one thread. `portable` forces the loops that run on any processor."""

    cdef View view
    cdef Descent descent
    cdef Kicks kicks
    cdef Split* tree
    cdef Split* kept
    cdef Split* best
    cdef int32_t[:, :, ::1] splits
    cdef uint64_t[::1] wrong
    cdef uint64_t state
    cdef double enough
    cdef int64_t best_sums[CHANNELS]

    def __init__(self, View view, goal, uint64_t seed, bint portable=False):
        self.view, self.descent, self.state = view, Descent(view, goal, scramble(seed), portable), seed
        self.kicks, self.tree, self.enough = Kicks(self.descent, scramble(~seed)), self.descent.tree, goal.enough
        self.splits = np.zeros((2, 2 * self.descent.n_inner + 1, SPLIT_WORDS), np.int32)
        self.kept, self.best = <Split*>&self.splits[0, 0, 0], <Split*>&self.splits[1, 0, 0]
        self.wrong = np.empty(view.n_words, np.uint64)

    def run(self, const int32_t[:, ::1] start, bint afresh, double work, double temperature):
        """Search from the subtree that the view was made for or, `afresh`, from a new one in its place.

        Returns the whole tree with the best subtree found, its sums, its merit, and the work that was done. A result
        that loses about `temperature` times the root of the subtree's errors is kept one time in three.
        """
        result = np.array(start)
        cdef int32_t[:, ::1] whole = result
        cdef double merit, begun = self.descent.scanner.work
        cdef Py_ssize_t c
        with nogil:
            memcpy(self.descent.sums, self.view.outside, sizeof(self.best_sums))
            self.descent.n_leaves = 0
            self.read(<Split*>&whole[0, 0], self.view.focus, 0)
            if afresh:
                self.kicks.regrow(0)
            self.kicks.repair(0)
            self.descent.descend(0, -INFINITY)
            merit = self.iterate(begun + work, temperature)
            self.write(0, <Split*>&whole[0, 0], self.view.focus, whole.shape[0])
        merit -= self.descent.penalty * (self.view.outside_leaves - 1)
        sums = [self.best_sums[c] for c in range(self.descent.n_sums)]
        return result, sums, merit, self.descent.scanner.work - begun

    cdef double iterate(self, double until, double temperature) noexcept nogil:
        """Kick and descend until the work reaches `until`. Keeps the best tree, and returns its merit."""
        cdef double now, luck, best = -INFINITY
        cdef Py_ssize_t node, row
        while True:
            now = self.descent.current()
            if now >= best:
                best = now
                memcpy(self.best_sums, self.descent.sums, sizeof(self.best_sums))
                copy_subtree(self.tree, 0, self.best, 0, self.descent.n_inner)
            if self.descent.sums[0] >= self.enough:  # only a smaller tree could be better, and is worth a short look
                until = min(until, SHORT_LOOK.each * self.descent.scanner.work + SHORT_LOOK.fixed)
            if self.descent.scanner.work >= until or raised(&self.view.stop[0]):
                return best
            if not self.view.n_rows or not self.descent.n_inner:  # nothing to kick
                return best
            # Most kicks go where the errors are.
            if self.find_wrong(0) and random_below(&self.state, 8):
                row = self.kicks.draw_row(&self.wrong[0])
            else:
                row = self.kicks.draw_row(&self.descent.reach[0, 0])
            node = self.draw_node(row)
            # Nearly exponential, in arithmetic that is the same on every platform.
            luck = random_share(&self.state)
            self.try_kick(node, row, now - temperature * luck / (1.2 - luck) * (4 + sqrt(self.find_wrong(node))))

    cdef int64_t find_wrong(self, Py_ssize_t node) noexcept nogil:
        """List a node's misclassified rows in `wrong`, and return their number."""
        cdef Py_ssize_t w
        for w in range(self.view.n_words):
            self.wrong[w] = self.descent.reach[node, w] & ~self.descent.correct[node, w]
        self.descent.scanner.charge(FIND_WRONG, self.view.n_words)
        return self.descent.loops.count(&self.wrong[0], self.view.n_words)

    cdef Py_ssize_t draw_node(self, Py_ssize_t row) noexcept nogil:
        """A node on a row's way, with its rows up to date. Without side constraints, the last level needs no kicks."""
        cdef Py_ssize_t node = 0
        cdef Py_ssize_t floor = self.descent.n_inner if self.descent.n_sums > 1 else self.descent.n_inner // 2
        while self.tree[node].feature != NO_FEATURE and 2 * node + 1 < floor and random_below(&self.state, 5) < 3:
            self.descent.route(node)
            node = self.kicks.child_for(node, row)
        return node

    cdef void try_kick(self, Py_ssize_t node, Py_ssize_t row, double needed) noexcept nogil:
        """Kick a node and descend. Undo it all unless the merit reaches `needed`."""
        cdef int64_t sums[CHANNELS]
        cdef Py_ssize_t n_leaves = self.descent.n_leaves
        memcpy(sums, self.descent.sums, sizeof(sums))
        copy_subtree(self.tree, 0, self.kept, 0, self.descent.n_inner)
        self.kicks.kick(node, row)
        self.descent.descend(node, needed)
        # The rest of the tree answers a kick that will be kept. Against a barrier, it may also rescue one.
        if node and (self.descent.current() >= needed or self.descent.terms.barrier):
            while node:
                node = (node - 1) // 2
                self.descent.select(node)
                self.descent.stale[node] = True
            if self.descent.n_sums > 1:
                memset(&self.descent.stale[0], True, self.descent.stale.shape[0])
            self.descent.descend(0, needed)
        if self.descent.current() < needed:
            copy_subtree(self.kept, node, self.tree, node, self.descent.n_inner)
            self.descent.rebuild(node, False)
            memcpy(self.descent.sums, sums, sizeof(sums))
            self.descent.n_leaves = n_leaves

    cdef void read(self, const Split* whole, Py_ssize_t source, Py_ssize_t node) noexcept nogil:
        """Copy a subtree in, from codes to bins. A split on a column that the view lacks becomes a random one."""
        self.tree[node] = whole[source]
        if whole[source].feature != NO_FEATURE:
            if not self.view.to_bins(&whole[source], &self.tree[node]):
                self.kicks.cut_beside(random_below(&self.state, 64 * self.view.n_words), self.kicks.draw_lane(),
                                      &self.tree[node])
            self.read(whole, 2 * source + 1, 2 * node + 1)
            self.read(whole, 2 * source + 2, 2 * node + 2)

    cdef void write(self, Py_ssize_t node, Split* whole, Py_ssize_t target, Py_ssize_t n_nodes) noexcept nogil:
        """Copy the best subtree out, from bins to codes. Node -1 blanks what lies below a leaf."""
        cdef bint crossed
        if target >= n_nodes:
            return
        if node < 0 or self.best[node].feature == NO_FEATURE:
            make_leaf(&whole[target], 0 if node < 0 else self.best[node].low)
            self.write(-1, whole, 2 * target + 1, n_nodes)
            self.write(-1, whole, 2 * target + 2, n_nodes)
        else:
            crossed = self.view.to_codes(&self.best[node], &whole[target])
            self.write(2 * node + 1 + crossed, whole, 2 * target + 1, n_nodes)
            self.write(2 * node + 2 - crossed, whole, 2 * target + 2, n_nodes)
