"""Kicks: the random changes that take a tree out of a local optimum."""

cimport cython
from libc.string cimport memset

from cgtree._core.search.view cimport count_leaves
from cgtree._core.common cimport (
    NO_FEATURE, SPLIT_WORDS, Cost, add_member, lowest_bit, random_below, random_share, scramble,
)
from cgtree._core.search.descent cimport copy_subtree, make_leaf

import numpy as np

cdef enum:
    SAMPLED = 48  # rows of each side on which a random greedy split is judged

cdef Cost SEPARATE = Cost(10, 300), DRAW_ROW = Cost(2, 100)


@cython.final
cdef class Kicks:
    def __init__(self, Descent descent, uint64_t seed):
        self.view, self.descent, self.scanner, self.state = descent.view, descent, descent.scanner, seed
        self.tree, self.n_inner, self.n_words = descent.tree, descent.n_inner, descent.n_words
        self.splits = np.zeros((2 * self.n_inner + 1, SPLIT_WORDS), np.int32)
        self.draft = <Split*>&self.splits[0, 0]
        self.rows = np.zeros((2 * self.view.depth + 4, self.n_words), np.uint64)

    cdef void kick(self, Py_ssize_t node, Py_ssize_t row) noexcept nogil:
        """Changes the subtree of an inner node, or of a leaf above the last level, on the way of a row."""
        cdef int draw = random_below(&self.state, 24), label = 0
        cdef Py_ssize_t child = 2 * node + 1 + random_below(&self.state, 2), leaf = -1
        cdef Split split
        self.descent.account(node, -1)
        if draw < 12:
            self.draw_test(node, row, &split)
            self.insert(node, &split)
        elif draw < 14 or self.tree[node].feature == NO_FEATURE:
            self.regrow(node)
        elif draw < 17:
            self.draw_test(node, row, &split)
            self.tree[node] = split
        elif draw < 21:
            self.descent.promote(node, child)
        elif draw < 22:
            copy_subtree(self.tree, self.draw_split(0), self.draft, child, self.n_inner)
            copy_subtree(self.draft, child, self.tree, child, self.n_inner)
        else:
            leaf = node
            while self.tree[leaf].feature != NO_FEATURE:
                leaf = self.child_for(leaf, row)
            label = class_of(self.view, row)
            self.tree[leaf].low = (label if self.tree[leaf].low != label
                                   else random_below(&self.state, self.view.n_classes))
        self.repair(node)
        if leaf >= 0:  # its parent moves before it can take its old label back
            self.descent.stale[leaf] = False

    cdef void insert(self, Py_ssize_t node, const Split* split) noexcept nogil:
        """A new split on top, and on each side of it as much of the old subtree as fits. If the split is a child's,
        this rotates that child up."""
        self.descent.apply(split, &self.rows[1, 0])
        self.scanner.loops.divide(&self.descent.reach[node, 0], &self.rows[1, 0], self.n_words, &self.rows[2, 0],
                                  &self.rows[3, 0])
        self.draft[node] = split[0]
        self.push_down(node, 2 * node + 1, 2)
        self.push_down(node, 2 * node + 2, 3)
        copy_subtree(self.draft, node, self.tree, node, self.n_inner)

    cdef int64_t push_down(self, Py_ssize_t source, Py_ssize_t node, Py_ssize_t line) noexcept nogil:
        """Drafts a subtree one level lower than it was, for the rows in a line, leaving out the splits that matter
        least."""
        cdef const uint64_t* rows = &self.rows[line, 0]
        cdef Py_ssize_t child = 2 * source + 1, below = (line | 1) + 1
        cdef int64_t left, right, both
        if self.tree[source].feature == NO_FEATURE:
            self.draft[node] = self.tree[source]
            return self.descent.sum_amounts(rows, &self.descent.correct[source, 0], 0)
        left = self.descent.sum_amounts(rows, &self.descent.correct[child, 0], 0)
        right = self.descent.sum_amounts(rows, &self.descent.correct[child + 1, 0], 0)
        if node < self.n_inner:
            self.draft[node] = self.tree[source]
            self.scanner.loops.divide(rows, &self.descent.test[source, 0], self.n_words, &self.rows[below, 0],
                                      &self.rows[below + 1, 0])
            both = self.push_down(child, 2 * node + 1, below) + self.push_down(child + 1, 2 * node + 2, below + 1)
            if both > max(left, right):
                return both
        copy_subtree(self.tree, child + (right > left), self.draft, node, self.n_inner)
        return max(left, right)

    cdef void regrow(self, Py_ssize_t node) noexcept nogil:
        """Grow a subtree anew, by random greedy splits. The descent fills in the last level."""
        if 2 * node + 1 >= self.n_inner or not self.separate_classes(&self.descent.reach[node, 0], &self.tree[node]):
            make_leaf(&self.tree[node], 0)
            return
        self.descent.refresh(node)
        self.descent.route(node)
        self.regrow(2 * node + 1)
        self.regrow(2 * node + 2)

    cdef void draw_test(self, Py_ssize_t node, Py_ssize_t row, Split* out) noexcept nogil:
        """A random split: one from below the node, a threshold beside a row, or one that separates classes."""
        cdef int draw = random_below(&self.state, 10)
        cdef bint inner = self.tree[node].feature != NO_FEATURE
        if draw < 3 and inner:
            out[0] = self.tree[self.draw_split(node)]
        elif draw < 5 and inner:
            self.cut_beside(row, self.tree[self.draw_split(0)].feature, out)
        elif not (5 <= draw < 8 and self.separate_classes(&self.descent.reach[node, 0], out)):
            self.cut_beside(row, self.draw_lane(), out)

    cdef void cut_beside(self, Py_ssize_t row, Py_ssize_t lane, Split* out) noexcept nogil:
        """A split of a lane just beside a row's bin, or a random set of categories that holds its own."""
        cdef int b, own = self.view.bins[lane, row], n_bins = self.view.lanes[lane].n_bins
        cdef int company = random_below(&self.state, 3)
        memset(out, 0, sizeof(Split))
        out.feature, out.categorical = <int32_t>lane, self.view.lanes[lane].categorical
        if out.categorical:
            for b in range(n_bins):
                if b == own or <int>random_below(&self.state, 4) < company:
                    add_member(out, b)
        else:
            out.high = max(0, min(own - <int>random_below(&self.state, 2), n_bins - 2))
            if random_below(&self.state, 2):
                out.low, out.high = out.high + 1, 255

    cdef bint separate_classes(self, const uint64_t* rows, Split* out) noexcept nogil:
        """The split that best parts a few rows of some classes from a few of others, after Kolmogorov and Smirnov."""
        cdef Py_ssize_t label, w, side, i, first, n = 0, row = self.draw_row(rows), lane, chosen = 0
        cdef int64_t sizes[2]
        cdef int32_t taken[2]
        cdef uint64_t masks[2]
        cdef uint64_t word, salt = scramble(self.state)
        cdef int32_t* histogram = &self.descent.by_class[0, 0]
        if row < 0:
            return False
        cdef int one = class_of(self.view, row), alone = random_below(&self.state, 2)
        sizes[0] = sizes[1] = taken[0] = taken[1] = 0
        for label in range(self.view.n_classes):
            side = label != one and (alone or self.view.n_classes == 2 or scramble(salt + label) & 1)
            first = self.view.class_start[label]
            sizes[side] += self.scanner.loops.count(rows + first, self.view.class_start[label + 1] - first)
        if sizes[1] == 0:
            return False
        for side in range(2):
            masks[side] = 0
            for i in range(min(64, 1 + 64 * SAMPLED // sizes[side])):
                masks[side] |= (<uint64_t>1) << (i * 27 & 63)
        for label in range(self.view.n_classes):
            side = label != one and (alone or self.view.n_classes == 2 or scramble(salt + label) & 1)
            for w in range(self.view.class_start[label], self.view.class_start[label + 1]):
                i = (salt + 37 * w) % 63 + 1
                word = rows[w] & (masks[side] << i | masks[side] >> (64 - i))
                while word and taken[side] < 2048:
                    self.scanner.rows[n], self.scanner.signs[n] = <int32_t>(64 * w + lowest_bit(word)), <int32_t>side
                    taken[side] += 1
                    n += 1
                    word &= word - 1
        cdef int32_t lean = 1 + random_below(&self.state, 7)
        for i in range(n):
            self.scanner.signs[i] = -lean * taken[0] if self.scanner.signs[i] else (8 - lean) * taken[1]
        self.scanner.clear(histogram)
        cdef int32_t total = self.scanner.add(histogram, n, -1, 0)
        cdef double score, best = 0
        self.scanner.best_sum(histogram, total)
        self.scanner.charge(SEPARATE, self.n_words + self.view.n_lanes)
        for lane in range(self.view.n_lanes):
            score = (self.scanner.highest[lane] - max(total, 0)) * (1 - 0.3 * random_share(&self.state))
            if score > best and self.view.lanes[lane].feature != NO_FEATURE:
                best, chosen = score, lane
        self.scanner.pick_in_lane(histogram, total, chosen, out)
        return best > 0

    cdef void repair(self, Py_ssize_t node) noexcept nogil:
        """Takes a changed subtree in, without leaves that are too small or too many."""
        cdef Py_ssize_t weakest[2]
        cdef double loss
        self.descent.rebuild(node, True)
        if self.descent.terms.n_sizes:
            self.drop_small(node)
        while self.descent.n_leaves + count_leaves(self.tree, node) > self.descent.max_leaves:
            loss = 1e300
            self.find_weakest(node, &loss, weakest)
            self.descent.promote(weakest[0], weakest[1])
            self.descent.rebuild(node, True)
        self.descent.account(node, 1)

    cdef void drop_small(self, Py_ssize_t node) noexcept nogil:
        """Remove the splits below a node that leave a side too small."""
        cdef Py_ssize_t child = 2 * node + 1
        while self.tree[node].feature != NO_FEATURE:
            if not self.descent.large_enough(&self.descent.reach[child, 0]):
                self.descent.promote(node, child + 1)
            elif not self.descent.large_enough(&self.descent.reach[child + 1, 0]):
                self.descent.promote(node, child)
            else:
                self.drop_small(child)
                self.drop_small(child + 1)
                self.descent.select(node)
                return

    cdef void find_weakest(self, Py_ssize_t node, double* least, Py_ssize_t* found) noexcept nogil:
        """The node whose replacement by one child loses least for each leaf saved, give or take."""
        cdef Py_ssize_t child
        cdef const uint64_t* rows = &self.descent.reach[node, 0]
        cdef double loss
        if self.tree[node].feature == NO_FEATURE:
            return
        cdef int64_t gain = self.descent.sum_amounts(rows, &self.descent.correct[node, 0], 0)
        for child in range(2 * node + 1, 2 * node + 3):
            loss = gain - self.descent.sum_amounts(rows, &self.descent.correct[child, 0], 0)
            loss = loss * (1 + random_share(&self.state)) / count_leaves(self.tree, 4 * node + 3 - child)
            if loss < least[0]:
                least[0], found[0], found[1] = loss, node, child
            self.find_weakest(child, least, found)

    cdef Py_ssize_t draw_row(self, const uint64_t* rows) noexcept nogil:
        """A random row of a bitset, or -1 if it is empty."""
        cdef int64_t n = self.scanner.loops.count(rows, self.n_words)
        cdef Py_ssize_t w = 0, step = 16
        if n == 0:
            return -1
        cdef int64_t inside, place = random_below(&self.state, n)
        while step:
            inside = self.scanner.loops.count(rows + w, min(step, self.n_words - w))
            if inside > place:
                step //= 16
            else:
                place, w = place - inside, w + step
        cdef uint64_t word = rows[w]
        for step in range(place):
            word &= word - 1
        self.scanner.charge(DRAW_ROW, self.n_words)
        return 64 * w + lowest_bit(word)

    cdef Py_ssize_t draw_split(self, Py_ssize_t node) noexcept nogil:
        """An inner node below this one, if there is any."""
        cdef Py_ssize_t child
        while True:
            child = 2 * node + 1 + random_below(&self.state, 2)
            if self.tree[child].feature == NO_FEATURE:
                child = 4 * node + 3 - child
            if self.tree[child].feature == NO_FEATURE:
                return node
            node = child
            if random_below(&self.state, 2):
                return node

    cdef Py_ssize_t draw_lane(self) noexcept nogil:
        cdef Py_ssize_t lane
        while True:
            lane = random_below(&self.state, self.view.n_lanes)
            if self.view.lanes[lane].feature != NO_FEATURE:
                return lane

    cdef Py_ssize_t child_for(self, Py_ssize_t node, Py_ssize_t row) noexcept nogil:
        return 2 * node + 2 - ((self.descent.test[node, row >> 6] >> (row & 63)) & 1)


cdef inline int class_of(View view, Py_ssize_t row) noexcept nogil:
    cdef int label = 0
    while view.class_start[label + 1] <= row >> 6:
        label += 1
    return label
