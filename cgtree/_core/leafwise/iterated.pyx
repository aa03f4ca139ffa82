"""Iterated local search on leaves' totals: kick a subtree, descend, and keep the result if it is better."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memset

from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Cost, Split, add_member, raised, random_below, random_share
from cgtree._core.leafwise.binned cimport COUNT, Binned
from cgtree._core.leafwise.descent cimport Descent, Rows, copy_counted, height, make_stump, raise_subtree, rest_of
from cgtree._core.leafwise.scans cimport Scans
from cgtree._core.search.descent cimport copy_subtree, make_leaf
from cgtree._core.search.view cimport count_leaves

import numpy as np

cdef enum:
    GLANCE = 200     # rows on which a random greedy split is judged
    MOST_SWEEPS = 8
    MOST_STARTS = 20  # random trees in which to look for one that has the forced splits

cdef Cost KICK = Cost(100, 2000)  # for each leaf


@cython.final
cdef class Search:
    """One object serves one thread."""

    cdef Binned binned
    cdef Descent descent
    cdef Scans scans
    cdef Split* tree
    cdef Split* kept
    cdef Split* draft
    cdef int32_t[:, :, ::1] split_lines
    cdef double[:, ::1] kept_totals
    cdef Rows everyone
    cdef uint64_t state

    def __init__(self, Binned binned, goal, uint64_t seed, stop):
        self.binned, self.descent, self.state = binned, Descent(binned, goal, stop), seed
        self.scans, self.tree = self.descent.scans, self.descent.tree
        self.split_lines = np.zeros((2, len(goal.rules), SPLIT_WORDS), np.int32)
        self.kept, self.draft = <Split*>&self.split_lines[0, 0, 0], <Split*>&self.split_lines[1, 0, 0]
        self.kept_totals = np.zeros_like(self.descent.totals)
        self.everyone = Rows(&self.descent.rows[0], binned.n_rows)

    def run(self, const int32_t[:, ::1] start, bint afresh, double work):
        """Search from a tree or, `afresh`, from a random one. Returns the best tree, its value and the work done.

        The value is minus infinity if no tree with the forced splits was found.
        """
        result = np.zeros_like(start)
        result[:, 0] = NO_FEATURE
        cdef int32_t[:, ::1] out = result
        cdef double value = -INFINITY, begun = self.scans.work
        cdef Py_ssize_t node, attempt = 0
        with nogil:
            for node in range(start.shape[0]):
                self.tree[node] = self.binned.to_bins((<const Split*>&start[node, 0])[0])
            while value == -INFINITY and attempt < MOST_STARTS and not raised(&self.descent.stop[0]):
                if afresh or attempt:
                    self.regrow(0, self.everyone)
                value, attempt = self.settle(0, self.everyone, -INFINITY), attempt + 1
            while value > -INFINITY and self.scans.work < begun + work and not raised(&self.descent.stop[0]):
                value = self.try_kick(value)
            self.write(0, <Split*>&out[0, 0])
        return result, value, self.scans.work - begun

    cdef double try_kick(self, double value) noexcept nogil:
        """Kick a random node and descend. Undo it all unless the tree is better. Returns the tree's value."""
        cdef Py_ssize_t node = 0, width = self.binned.width
        cdef Rows left, rows = self.everyone
        while height(self.tree, node) and 4 * node + 3 < self.descent.n_inner and random_below(&self.state, 3):
            left = self.descent.divide(node, rows)
            node, rows = (2 * node + 1, left) if random_below(&self.state, 2) else (2 * node + 2, rest_of(rows, left))
        copy_counted(self.tree, &self.descent.totals[0, 0], self.kept, &self.kept_totals[0, 0], 0, width)
        self.scans.charge(KICK, count_leaves(self.tree, 0))
        self.kick(node, rows)
        cdef double reached = self.settle(node, rows, value)
        if reached >= value:
            return reached
        copy_counted(self.kept, &self.kept_totals[0, 0], self.tree, &self.descent.totals[0, 0], 0, width)
        return value

    cdef void kick(self, Py_ssize_t node, Rows rows) noexcept nogil:
        """Regrow a subtree, swap its first split, put a split on top of it, or take its first one away."""
        cdef int draw = random_below(&self.state, 10)
        cdef Split split
        if draw < 3 or not height(self.tree, node) or self.descent.rules[node].must_split:
            self.regrow(node, rows)
        elif draw < 4:
            self.draw_split(node, rows, &self.tree[node])
        elif draw < 9:
            if draw < 6:
                self.draw_split(node, rows, &split)
            else:
                split = self.tree[self.draw_below(node)]
            self.insert(node, rows, split)
        else:
            raise_subtree(self.tree, 2 * node + 1 + random_below(&self.state, 2), node)

    cdef void regrow(self, Py_ssize_t node, Rows rows) noexcept nogil:
        """A random split at a node, at those below it that must split, and at some others. The descent grows on."""
        cdef Split split
        cdef Rows left
        cdef Py_ssize_t child
        if rows.n == 0:
            return
        self.draw_split(node, rows, &split)
        make_stump(self.tree, node, &split)
        left = self.descent.divide(node, rows)
        for child in range(2 * node + 1, 2 * node + 3):
            if self.descent.rules[child].must_split or (
                2 * child + 1 < self.descent.n_inner and random_below(&self.state, 4) == 0
            ):
                self.regrow(child, left if child % 2 else rest_of(rows, left))

    cdef void insert(self, Py_ssize_t node, Rows rows, Split split) noexcept nogil:
        """A new split on top, and on each side as much of the old subtree as matters there and fits."""
        cdef Split old = self.tree[node]
        cdef Py_ssize_t child
        self.tree[node] = self.draft[node] = split
        cdef Rows side, left = self.descent.divide(node, rows)
        self.tree[node] = old
        for child in range(2 * node + 1, 2 * node + 3):
            side = left if child % 2 else rest_of(rows, left)
            self.descent.route(node, side, &self.descent.ends[0, 0])
            self.descent.add_up(node, side, &self.descent.ends[0, 0])
            self.push_down(node, child)
        copy_subtree(self.draft, node, self.tree, node, self.descent.n_inner)

    cdef void push_down(self, Py_ssize_t source, Py_ssize_t node) noexcept nogil:
        """Draft a counted subtree at a lower node, without the splits that nearly all rows pass on one side."""
        cdef double left, right
        if self.tree[source].feature == NO_FEATURE or node >= self.descent.n_inner:
            make_leaf(&self.draft[node], 0)
            return
        left, right = self.descent.totals[2 * source + 1, COUNT], self.descent.totals[2 * source + 2, COUNT]
        if min(left, right) <= 0.1 * random_share(&self.state) * (left + right):
            self.push_down(2 * source + 1 + (right > left), node)
            return
        self.draft[node] = self.tree[source]
        self.push_down(2 * source + 1, 2 * node + 1)
        self.push_down(2 * source + 2, 2 * node + 2)

    cdef Py_ssize_t draw_below(self, Py_ssize_t node) noexcept nogil:
        """A random inner node below this one, or itself if there is none."""
        cdef Py_ssize_t child = 2 * node + 1 + random_below(&self.state, 2)
        if self.tree[child].feature == NO_FEATURE:
            child = 4 * node + 3 - child
        if self.tree[child].feature == NO_FEATURE:
            return node
        return self.draw_below(child) if random_below(&self.state, 2) else child

    cdef void draw_split(self, Py_ssize_t node, Rows rows, Split* out) noexcept nogil:
        """A random split that the node may take: mostly one that is good on a few rows, else one beside a row."""
        cdef Py_ssize_t b, column = -1, forced = self.descent.rules[node].split.feature
        cdef double luck
        if self.descent.rules[node].whole:
            out[0] = self.descent.rules[node].split
            return
        if random_below(&self.state, 4):
            b = random_below(&self.state, 1 + rows.n // GLANCE)
            self.scans.best_stumps(rows.first + b, rows.n - b, 1 + rows.n // GLANCE)
            for b in range(self.binned.n_columns):
                luck = 1 - random_share(&self.state)
                self.scans.gains[b] = (self.scans.gains[b] - self.descent.cost[b]) * luck * luck + self.descent.cost[b]
            column = self.descent.take_best(node, 0)
        if column >= 0:
            out[0] = self.scans.splits[column]
            return
        column = random_below(&self.state, self.binned.n_columns) if forced == NO_FEATURE else forced
        cdef int own = self.binned.bins[rows.first[random_below(&self.state, rows.n)], column]
        memset(out, 0, sizeof(Split))
        out.feature, out.categorical = <int32_t>column, self.binned.lanes[column].categorical
        if out.categorical:
            for b in range(self.binned.lanes[column].n_edges):
                if b == own or random_below(&self.state, 3) == 0:
                    add_member(out, <int32_t>b)
        else:
            out.low = not self.binned.domains[column].has_missing or random_below(&self.state, 2)
            out.high = min(own, self.binned.domains[column].n_levels - <int>out.low)

    cdef double settle(self, Py_ssize_t node, Rows rows, double needed) noexcept nogil:
        """Descend from a changed subtree, and return the tree's value. Gives up once `needed` is out of reach."""
        cdef Py_ssize_t most = self.descent.max_leaves
        cdef double before, after
        self.descent.count(node, rows)
        if not self.put_in_order():
            return -INFINITY
        # The subtrees answer the new split before it can move back, and may borrow leaves meanwhile.
        self.descent.max_leaves = 2 * most
        if height(self.tree, node) and (node == 0 or self.is_in_tree(node)):
            self.descent.sweep_children(node, rows)
        self.descent.max_leaves = most
        while count_leaves(self.tree, 0) > most:
            if not self.prune_weakest():
                return -INFINITY
        if not (self.put_in_order() and self.descent.obeys(0)):
            return -INFINITY
        after = self.descent.value(0)
        for _ in range(MOST_SWEEPS):
            if after >= needed or not self.is_in_tree(node):  # the rest of the tree answers a kick that will be kept
                node, rows = 0, self.everyone
            if not self.descent.sweep(node, rows):
                break
            before, after = after, self.descent.value(0)
            if after + 2 * (after - before) < needed:
                break
        return after

    cdef bint is_in_tree(self, Py_ssize_t node) noexcept nogil:
        return node == 0 or (self.tree[(node - 1) // 2].feature != NO_FEATURE and self.is_in_tree((node - 1) // 2))

    cdef bint put_in_order(self) noexcept nogil:
        """Prune the tree until it is monotone. Returns whether it could."""
        cdef Py_ssize_t leaf = self.descent.out_of_order()
        while leaf:
            if self.descent.rules[(leaf - 1) // 2].must_split:
                return False
            make_leaf(&self.tree[(leaf - 1) // 2], 0)
            leaf = self.descent.out_of_order()
        return True

    cdef bint prune_weakest(self) noexcept nogil:
        """Join the two leaves whose split gains least, give or take. Returns whether any may be joined."""
        cdef Py_ssize_t i, node, weakest = -1
        cdef double loss, least = INFINITY
        for i in range(self.descent.list_leaves(0, 0)):
            node = (self.descent.leaves[i] - 1) // 2
            if height(self.tree, node) == 1 and not self.descent.rules[node].must_split:
                loss = self.descent.value(node) - self.scans.worth(&self.descent.totals[node, 0])
                loss *= 1 + random_share(&self.state) / 2
                if loss < least:
                    weakest, least = node, loss
        if weakest >= 0:
            make_leaf(&self.tree[weakest], 0)
        return weakest >= 0

    cdef void write(self, Py_ssize_t node, Split* out) noexcept nogil:
        """Copy a subtree out, from bins to codes, with the labels of its leaves."""
        if self.tree[node].feature == NO_FEATURE:
            make_leaf(&out[node], self.scans.label(&self.descent.totals[node, 0]))
            return
        out[node] = self.binned.to_codes(self.tree[node])
        self.write(2 * node + 1, out)
        self.write(2 * node + 2, out)
