"""Improves a tree one node at a time, where a leaf's worth is a function of its totals.

A node above two leaves gets its best split outright. A higher one holds the shares of the leaves below it fixed, which
gives each row a *lead* of the left subtree over the right, and takes the split that sends most lead left. Refitting the
shares can only add to that. Every change is then counted exactly, and undone unless it pays and is allowed.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcmp, memcpy, memset

from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Cost, goes_left, raised, scramble
from cgtree._core.leafwise.binned cimport COUNT, QUAD
from cgtree._core.monotone cimport compare_leaves
from cgtree._core.search.descent cimport make_leaf
from cgtree._core.search.view cimport count_leaves

import numpy as np

cdef enum:
    TRIES = 3           # columns that a node tries, if the best are not allowed
    SETTLED = 1 << 12

cdef Cost STEP_ROWS = Cost(3, 100), ADD_QUADS = Cost(7, 100), DIVIDE_ROWS = Cost(5, 50), COMPARE_PAIRS = Cost(30, 50)


@cython.final
cdef class Descent:
    def __init__(self, Binned binned, goal, stop):
        cdef Py_ssize_t node, n_nodes = len(goal.rules), n = binned.n_rows
        self.binned, self.scans, self.stop = binned, Scans(binned, goal), stop
        self.depth, self.n_inner = int(n_nodes).bit_length() - 1, n_nodes // 2
        self.max_leaves, self.penalty, self.even = goal.max_leaves, goal.penalty, goal.even
        self.cost = goal.split_cost[[binned.lanes[node].feature for node in range(binned.n_columns)]]
        self.monotone = np.asarray(binned.domain_lines)[:, 0].any()
        self.split_lines, self.rule_lines = np.zeros((2, n_nodes, SPLIT_WORDS), np.int32), goal.rules.copy()
        self.tree, self.spare = <Split*>&self.split_lines[0, 0, 0], <Split*>&self.split_lines[1, 0, 0]
        self.rules = <Rule*>&self.rule_lines[0, 0]
        for node in range(n_nodes):
            self.rules[node].split = binned.to_bins(self.rules[node].split)
        self.totals, self.old_totals = np.zeros((2, n_nodes, binned.width))
        self.slopes, self.leads = np.zeros((n_nodes, binned.width), np.float32), np.empty(n, np.float32)
        self.next_node, self.ends = np.empty((n_nodes, 256), np.uint16), np.empty((2, n + 1), np.uint16)
        self.column_of, self.leaves = np.zeros((2, n_nodes), np.int32)
        self.rows, self.others = np.arange(n, dtype=np.int32), np.empty(n + 1, np.int32)
        self.settled = np.zeros(SETTLED, np.uint64)

    cdef void link(self, Py_ssize_t node) noexcept nogil:
        """Write the tables by which rows walk down a subtree."""
        cdef const Split* split = &self.tree[node]
        cdef bint leaf = split.feature == NO_FEATURE
        cdef int b = 0
        self.column_of[node] = max(split.feature, 0)
        for b in range(self.binned.lanes[self.column_of[node]].n_edges):
            self.next_node[node, b] = <uint16_t>(node if leaf else 2 * node + 2 - goes_left(split, b))
        self.scans.charge(STEP_ROWS, b)
        if not leaf:
            self.link(2 * node + 1)
            self.link(2 * node + 2)

    cdef void route(self, Py_ssize_t node, Rows rows, uint16_t* ends) noexcept nogil:
        """Find the leaf that each row reaches from a node. All take a step together, so that their loads overlap."""
        cdef const uint8_t* bins = &self.binned.bins[0, 0]
        cdef const uint16_t* next_node = &self.next_node[0, 0]
        cdef const int32_t* column_of = &self.column_of[0]
        cdef Py_ssize_t i, stride = self.binned.n_columns, n_steps = height(self.tree, node)
        self.link(node)
        for i in range(rows.n):
            ends[i] = <uint16_t>node
        for _ in range(n_steps):
            for i in range(rows.n):
                ends[i] = next_node[256 * ends[i] + bins[rows.first[i] * stride + column_of[ends[i]]]]
        self.scans.charge(STEP_ROWS, n_steps * rows.n)

    cdef void add_up(self, Py_ssize_t node, Rows rows, const uint16_t* ends) noexcept nogil:
        """Total a subtree's nodes, given each row's leaf."""
        cdef Py_ssize_t i, quad, k, n_quads = 0, width = self.binned.width
        cdef const int32_t* starts = &self.binned.starts[0]
        cdef const int32_t* channel = &self.binned.channel[0]
        cdef const float* amounts = &self.binned.amounts[0, 0]
        cdef double* totals = &self.totals[0, 0]
        self.clear(node)
        for i in range(rows.n):
            for quad in range(starts[rows.first[i]], starts[rows.first[i] + 1]):
                for k in range(QUAD):
                    totals[ends[i] * width + channel[quad] + k] += amounts[QUAD * quad + k]
                n_quads += 1
        self.sum_children(node)
        self.scans.charge(ADD_QUADS, n_quads + width * count_leaves(self.tree, node))

    cdef void clear(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.list_leaves(node, 0)):
            memset(&self.totals[self.leaves[i], 0], 0, self.binned.width * sizeof(double))

    cdef void sum_children(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t k
        if self.tree[node].feature != NO_FEATURE:
            self.sum_children(2 * node + 1)
            self.sum_children(2 * node + 2)
            for k in range(self.binned.width):
                self.totals[node, k] = self.totals[2 * node + 1, k] + self.totals[2 * node + 2, k]

    cdef void count(self, Py_ssize_t node, Rows rows) noexcept nogil:
        """Total a subtree that has changed, and rid it of leaves that are too small."""
        while True:
            self.route(node, rows, &self.ends[0, 0])
            self.add_up(node, rows, &self.ends[0, 0])
            if not self.drop_small(node):
                return

    cdef bint drop_small(self, Py_ssize_t node) noexcept nogil:
        """Replace each split that leaves a side too small by its other side. Returns whether the totals are stale."""
        cdef Py_ssize_t child
        if self.tree[node].feature == NO_FEATURE:
            return False
        for child in range(2 * node + 1, 2 * node + 3):
            if not self.scans.large_enough(&self.totals[child, 0]):
                raise_subtree(self.tree, 4 * node + 3 - child, node)
                return True
        return self.drop_small(2 * node + 1) | self.drop_small(2 * node + 2)

    cdef Rows divide(self, Py_ssize_t node, Rows rows) noexcept nogil:
        """Put the rows that a node sends left first, and return those."""
        cdef Split split = self.tree[node]
        cdef const uint8_t* bins = &self.binned.bins[0, split.feature]
        cdef int32_t* others = &self.others[0]
        cdef Py_ssize_t i, n = 0, stride = self.binned.n_columns
        cdef int32_t row
        for i in range(rows.n):
            row = rows.first[i]
            rows.first[n], others[i - n] = row, row
            n += goes_left(&split, bins[row * stride])
        memcpy(rows.first + n, others, (rows.n - n) * sizeof(int32_t))
        self.scans.charge(DIVIDE_ROWS, rows.n)
        return Rows(rows.first, n)

    cdef double value(self, Py_ssize_t node) noexcept nogil:
        """The worth of a subtree's leaves, less the penalty and the cost of each of its splits."""
        if self.tree[node].feature == NO_FEATURE:
            return self.scans.worth(&self.totals[node, 0])
        return self.value(2 * node + 1) + self.value(2 * node + 2) - self.penalty - self.cost[self.tree[node].feature]

    cdef Py_ssize_t list_leaves(self, Py_ssize_t node, Py_ssize_t n) noexcept nogil:
        """Add a subtree's leaves to the n in `leaves`, and return their new number."""
        if self.tree[node].feature != NO_FEATURE:
            return self.list_leaves(2 * node + 2, self.list_leaves(2 * node + 1, n))
        self.leaves[n] = <int32_t>node
        return n + 1

    cdef Py_ssize_t out_of_order(self) noexcept nogil:
        """The smaller of two leaves that break a monotone constraint, or 0 if none do."""
        cdef Py_ssize_t i, j, a, b, n = self.list_leaves(0, 0) if self.monotone else 0
        cdef double rise
        self.scans.charge(COMPARE_PAIRS, n * n // 2)
        for i in range(n):
            for j in range(i):
                a, b = self.leaves[i], self.leaves[j]
                rise = self.scans.risk(&self.totals[b, 0]) - self.scans.risk(&self.totals[a, 0])
                if rise and rise * compare_leaves(self.tree, self.binned.domains, a, b) < 0:
                    return a if self.totals[a, COUNT] < self.totals[b, COUNT] else b
        return 0

    cdef bint obeys(self, Py_ssize_t node) noexcept nogil:
        """Whether a subtree has the splits that the user forced."""
        cdef const Rule* rule = &self.rules[node]
        if not rule.must_split:
            return True
        if self.tree[node].feature == NO_FEATURE or (rule.whole and memcmp(&rule.split, &self.tree[node], sizeof(Split))):
            return False
        return (rule.split.feature in (NO_FEATURE, self.tree[node].feature)
                and self.obeys(2 * node + 1) and self.obeys(2 * node + 2))

    cdef void remember(self, Py_ssize_t node) noexcept nogil:
        copy_counted(self.tree, &self.totals[0, 0], self.spare, &self.old_totals[0, 0], node, self.binned.width)

    cdef bint keep_if_better(self, Py_ssize_t node, double before) noexcept nogil:
        """Go back to the remembered subtree, unless the new one is allowed and worth more than `before`."""
        if self.value(node) > before + self.even and self.obeys(node) and not self.out_of_order():
            return True
        copy_counted(self.spare, &self.old_totals[0, 0], self.tree, &self.totals[0, 0], node, self.binned.width)
        return False

    cdef Py_ssize_t take_best(self, Py_ssize_t node, double least) noexcept nogil:
        """Strike off and return the column of the last scan that gains most after its cost, if over `least`, or -1."""
        cdef Py_ssize_t column, best = -1, forced = self.rules[node].split.feature
        for column in range(self.binned.n_columns):
            if self.scans.gains[column] - self.cost[column] > least and forced in (NO_FEATURE, column):
                best, least = column, self.scans.gains[column] - self.cost[column]
        if best >= 0:
            self.scans.gains[best] = -INFINITY
        return best

    cdef bint split_leaf(self, Py_ssize_t node, Rows rows) noexcept nogil:
        """Give a leaf, or a node above two leaves, its best split. Returns whether that is a change."""
        cdef double before = self.value(node), alone = self.scans.worth(&self.totals[node, 0])
        cdef Py_ssize_t column
        self.scans.best_stumps(rows.first, rows.n, 1)
        self.remember(node)
        for _ in range(TRIES):
            column = self.take_best(node, before - alone + self.penalty + self.even)
            if column < 0 or memcmp(&self.tree[node], &self.scans.splits[column], sizeof(Split)) == 0:
                break
            make_stump(self.tree, node, &self.scans.splits[column])
            self.count(node, rows)
            if self.keep_if_better(node, before):
                return True
        return False

    cdef void set_slopes(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.list_leaves(node, 0)):
            self.scans.slopes(&self.totals[self.leaves[i], 0], &self.slopes[self.leaves[i], 0])

    cdef bint move_split(self, Py_ssize_t node, Rows rows) noexcept nogil:
        """Give an inner node the best split for its two subtrees as they are. Returns whether that is a change."""
        cdef uint16_t* left = &self.ends[0, 0]
        cdef uint16_t* right = &self.ends[1, 0]
        cdef const int32_t* starts = &self.binned.starts[0]
        cdef const float* slopes = &self.slopes[0, 0]
        cdef Py_ssize_t i, k, quad, column, row, width = self.binned.width
        cdef Split split = self.tree[node]
        cdef double now = -self.cost[split.feature], before = self.value(node)
        cdef float parts[QUAD]
        cdef const float* gained
        cdef const float* lost
        self.set_slopes(node)
        self.route(2 * node + 1, rows, left)
        self.route(2 * node + 2, rows, right)
        for i in range(rows.n):
            row = rows.first[i]
            memset(parts, 0, sizeof(parts))
            for quad in range(starts[row], starts[row + 1]):
                gained = slopes + left[i] * width + self.binned.channel[quad]
                lost = slopes + right[i] * width + self.binned.channel[quad]
                for k in range(QUAD):
                    parts[k] += self.binned.amounts[quad, k] * (gained[k] - lost[k])
            self.leads[i] = (parts[0] + parts[1]) + (parts[2] + parts[3])
            now += self.leads[i] * goes_left(&split, self.binned.bins[row, split.feature])
        self.scans.charge(ADD_QUADS, rows.n * (1 + starts[self.binned.n_rows] // self.binned.n_rows))
        self.scans.best_sums(rows.first, &self.leads[0], rows.n)
        self.remember(node)
        for _ in range(TRIES):
            column = self.take_best(node, now + self.even)
            if column < 0 or memcmp(&split, &self.scans.splits[column], sizeof(Split)) == 0:
                break
            self.tree[node] = self.scans.splits[column]
            self.count(node, rows)
            if self.keep_if_better(node, before):
                return True
        return False

    cdef uint64_t signature(self, Py_ssize_t node) noexcept nogil:
        """A hash of a subtree's splits."""
        cdef const int32_t* words = <const int32_t*>&self.tree[node]
        cdef uint64_t digest = node
        cdef int i
        if self.tree[node].feature == NO_FEATURE:
            return scramble(digest + 1)
        for i in range(SPLIT_WORDS):
            digest = scramble(digest + <uint64_t>words[i])
        return digest + self.signature(2 * node + 1) + self.signature(2 * node + 2)

    cdef bint sweep(self, Py_ssize_t node, Rows rows) noexcept nogil:
        """Improve each node of a subtree once, from the top down. Returns whether anything changed."""
        cdef bint leaf = self.tree[node].feature == NO_FEATURE, changed = False
        cdef bint may_grow = count_leaves(self.tree, 0) < self.max_leaves
        cdef uint64_t key, row
        cdef Py_ssize_t i
        cdef double before
        if node >= self.n_inner or (leaf and not may_grow) or raised(&self.stop[0]):
            return False
        key = self.signature(0 if self.monotone else node) + 2 * node + may_grow
        for i in range(rows.n):
            row = <uint64_t>rows.first[i] * 0x9E3779B97F4A7C15ULL
            key += row ^ (row >> 29)
        if self.settled[key % SETTLED] == key:
            return False
        if not self.rules[node].whole:
            changed = height(self.tree, node) <= 1 and self.split_leaf(node, rows)
            # The order of many classes' categories is a guess, which their leads then correct.
            if height(self.tree, node) > (0 if self.tree[node].categorical and self.binned.n_classes > 2 else 1):
                changed |= self.move_split(node, rows)
        if self.tree[node].feature != NO_FEATURE:
            changed |= self.sweep_children(node, rows)
            before = self.value(node)
            if self.scans.worth(&self.totals[node, 0]) > before + self.even:
                self.remember(node)
                make_leaf(&self.tree[node], 0)
                changed |= self.keep_if_better(node, before)
        if not changed:
            self.settled[key % SETTLED] = key
        return changed

    cdef bint sweep_children(self, Py_ssize_t node, Rows rows) noexcept nogil:
        if 2 * node + 1 >= self.n_inner:
            return False
        cdef Rows left = self.divide(node, rows)
        cdef bint changed = self.sweep(2 * node + 1, left)
        return self.sweep(2 * node + 2, rest_of(rows, left)) | changed
