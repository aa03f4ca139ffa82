"""Iterated local search: kick a subtree, descend, and keep the result unless it is much worse."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy, memset

from cgtree._core.bins cimport Bins, count_leaves
from cgtree._core.common cimport (
    NO_FEATURE, SPLIT_WORDS, Split, add_member, count_bits, goes_left, lowest_bit, raised, random_below, random_share,
    scramble,
)
from cgtree._core.descent cimport Descent, copy_subtree, make_leaf
from cgtree._core.loops cimport CHANNELS
from cgtree._core.scans cimport Scanner

import numpy as np

cdef double P[32]
cdef double S[64][4]
def tune(values):
    for i, v in enumerate(values):
        P[i] = v
def stats():
    r = np.array(S)
    memset(S, 0, sizeof(S))
    return r

cdef enum:
    GLANCE = 48  # rows of each side on which a contrast is judged


@cython.final
cdef class Search:
    """One object serves one thread."""

    cdef Bins bins
    cdef Descent descent
    cdef Scanner scanner
    cdef Split* tree
    cdef Split* kept
    cdef Split* best
    cdef Split* draft
    cdef int32_t[:, :, ::1] splits
    cdef uint64_t[:, ::1] rows
    cdef uint64_t state
    cdef Py_ssize_t n_inner, n_words
    cdef int64_t best_sums[CHANNELS]
    cdef double enough
    cdef int move, spared

    def __init__(self, Bins bins, goal, uint64_t seed, bint portable=False):
        self.bins, self.descent, self.state = bins, Descent(bins, goal, scramble(seed), portable), seed
        self.scanner, self.tree = self.descent.scanner, self.descent.tree
        self.n_inner, self.n_words = self.descent.n_inner, bins.n_words
        self.splits = np.zeros((3, 2 * self.n_inner + 1, SPLIT_WORDS), np.int32)
        self.kept, self.best = <Split*>&self.splits[0, 0, 0], <Split*>&self.splits[1, 0, 0]
        self.draft, self.rows = <Split*>&self.splits[2, 0, 0], np.zeros((2 * bins.depth + 4, bins.n_words), np.uint64)
        self.enough = goal.enough

    def run(self, const int32_t[:, ::1] start, bint afresh, double work, double heat):
        """Search from the subtree that the bins were made for or, `afresh`, from a new one in its place.

        Returns the whole tree with the best subtree found, its sums, its merit, and the work that was done. A result
        that loses `heat` times the root of the subtree's errors is kept about one time in three.
        """
        result = np.array(start)
        cdef int32_t[:, ::1] whole = result
        cdef double merit, begun = self.scanner.work
        cdef Py_ssize_t c
        with nogil:
            memcpy(self.descent.sums, self.bins.outside, sizeof(self.best_sums))
            self.descent.n_leaves = 0
            self.read(<Split*>&whole[0, 0], self.bins.focus, 0)
            if afresh:
                self.regrow(0)
            self.settle(0)
            self.descent.descend(0, -1e300, 0)
            merit = self.iterate(begun + work, heat)
            self.write(0, <Split*>&whole[0, 0], self.bins.focus, whole.shape[0])
        merit -= self.descent.penalty * (self.bins.outside_leaves - 1)
        return result, [self.best_sums[c] for c in range(self.descent.n_sums)], merit, self.scanner.work - begun

    cdef double iterate(self, double until, double heat) noexcept nogil:
        cdef int64_t sums[CHANNELS]
        cdef double now, needed, best = -1e300, w0, after
        cdef Py_ssize_t node, above, row, n_leaves, n_wrong, w, slot
        cdef bint tied = self.descent.n_sums > 1
        cdef uint64_t* wrong = &self.rows[0, 0]
        while True:
            now, n_leaves = self.descent.merit(self.descent.sums, self.descent.n_leaves), self.descent.n_leaves
            memcpy(sums, self.descent.sums, sizeof(sums))
            if now >= best:
                best = now
                memcpy(self.best_sums, sums, sizeof(sums))
                copy_subtree(self.tree, 0, self.best, 0, self.n_inner)
            # Kicks go where the errors are.
            for w in range(self.n_words):
                wrong[w] = self.descent.reach[0, w] & ~self.descent.correct[0, w]
            row = self.draw_row(wrong) if random_below(&self.state, 8) else -1
            if row < 0:
                row = self.draw_row(&self.descent.reach[0, 0])
            if sums[0] >= self.enough:  # only a smaller tree could be better, and is worth a short look
                until = min(until, 2 * self.scanner.work + 3e5)
            if row < 0 or self.scanner.work >= until or raised(&self.bins.stop[0]):
                return best
            w0 = self.scanner.work
            node = self.walk(row)
            for w in range(self.n_words):
                wrong[w] = self.descent.reach[node, w] & ~self.descent.correct[node, w]
            needed = now - heat * self.fall() * (P[0] + root(self.scanner.loops.count(wrong, self.n_words)))
            self.scanner.work += 4 * self.n_words + 600
            copy_subtree(self.tree, 0, self.kept, 0, self.n_inner)
            self.descent.account(node, -1)
            self.kick(node, row)
            self.settle(node)
            if self.move == 11:
                self.descent.stale[self.spared] = False
            self.descent.descend(node, needed, P[1])
            after = self.descent.merit(self.descent.sums, self.descent.n_leaves)
            slot = self.move + 16 * (0 if node == 0 else 1 if node < 3 else 2)
            S[slot][0] += 1
            S[slot][1] += self.scanner.work - w0
            S[slot][2] += after > now
            S[slot][3] += after == now
            if after >= needed or self.descent.terms.wall > 0:
                above = node
                while above:
                    above = (above - 1) // 2
                    self.descent.blend(above)
                    self.descent.stale[above] = True
                if tied:
                    memset(&self.descent.stale[0], True, 2 * self.n_inner + 1)
                if node:
                    self.descent.descend(0, needed, P[1])
                node = 0
            if self.descent.merit(self.descent.sums, self.descent.n_leaves) < needed:
                copy_subtree(self.kept, node, self.tree, node, self.n_inner)
                self.descent.install(node, False)
                memcpy(self.descent.sums, sums, sizeof(sums))
                self.descent.n_leaves = n_leaves

    cdef double fall(self) noexcept nogil:
        # Nearly exponential, in arithmetic that is the same on every platform.
        cdef double share = random_share(&self.state)
        return share / (1.2 - share)

    cdef Py_ssize_t draw_row(self, const uint64_t* rows) noexcept nogil:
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
        self.scanner.work += 2 * self.n_words + 100
        return 64 * w + lowest_bit(word)

    cdef Py_ssize_t walk(self, Py_ssize_t row) noexcept nogil:
        # A node on a row's way, with its rows up to date. The last level is left to the descent.
        cdef Py_ssize_t node = 0
        cdef Py_ssize_t floor = self.n_inner if self.descent.n_sums > 1 else self.n_inner // 2
        while self.tree[node].feature != NO_FEATURE and 2 * node + 1 < floor and random_share(&self.state) < P[2]:
            self.descent.push(node)
            node = 2 * node + 2 - ((self.descent.test[node, row >> 6] >> (row & 63)) & 1)
        return node

    cdef void kick(self, Py_ssize_t node, Py_ssize_t row) noexcept nogil:
        cdef double draw = random_share(&self.state) * (P[3] + P[4] + P[5] + P[6] + P[7] + P[8])
        cdef Py_ssize_t child = 2 * node + 1, other
        cdef Split split
        cdef bint leaf = self.tree[node].feature == NO_FEATURE
        if draw < P[3] or (leaf and draw >= P[3] + P[4]):
            self.move = 0
            self.regrow(node)
        elif draw < P[3] + P[4]:
            # A new split on top, and on each side of it as much of the old subtree as fits.
            self.move = 1 + self.propose(node, row, &split)
            self.descent.apply(&split, &self.rows[1, 0])
            self.scanner.loops.divide(&self.descent.reach[node, 0], &self.rows[1, 0], self.n_words, &self.rows[2, 0],
                                      &self.rows[3, 0])
            self.draft[node] = split
            self.squeeze(node, child, 2)
            self.squeeze(node, child + 1, 3)
            copy_subtree(self.draft, node, self.tree, node, self.n_inner)
        elif draw < P[3] + P[4] + P[5]:
            self.move = 5 + self.propose(node, row, &split)
            self.tree[node] = split
        elif draw < P[3] + P[4] + P[5] + P[6]:
            self.move = 9
            copy_subtree(self.kept, child + random_below(&self.state, 2), self.tree, node, self.n_inner)
        elif draw < P[3] + P[4] + P[5] + P[6] + P[7]:
            self.move = 10
            copy_subtree(self.kept, self.draw_split(0), self.tree, child + random_below(&self.state, 2), self.n_inner)
        else:
            # A leaf takes another label, and its parent moves before it can change back.
            self.move = 11
            other = node
            while self.tree[other].feature != NO_FEATURE:
                other = 2 * other + 2 - ((self.descent.test[other, row >> 6] >> (row & 63)) & 1)
            self.spared = other
            self.tree[other].low = self.class_of(row) if self.tree[other].low != self.class_of(row) else random_below(&self.state, self.bins.n_classes)

    cdef int propose(self, Py_ssize_t node, Py_ssize_t row, Split* out) noexcept nogil:
        cdef double draw = random_share(&self.state) * (P[9] + P[10] + P[11] + P[12])
        cdef bint leaf = self.tree[node].feature == NO_FEATURE
        if draw < P[9] and not leaf:
            out[0] = self.tree[self.draw_split(node)]
            return 0
        if P[9] <= draw < P[9] + P[10] and not leaf:
            self.cut_beside(row, self.tree[self.draw_split(0)].feature, out)
            return 1
        if P[9] + P[10] <= draw < P[9] + P[10] + P[11] and self.contrast(&self.descent.reach[node, 0], out):
            return 2
        self.cut_beside(row, self.draw_lane(), out)
        return 3

    cdef Py_ssize_t draw_split(self, Py_ssize_t node) noexcept nogil:
        # An inner node below this one, if there is any.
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
            lane = random_below(&self.state, self.bins.n_lanes)
            if self.bins.lanes[lane].feature != NO_FEATURE:
                return lane

    cdef int class_of(self, Py_ssize_t row) noexcept nogil:
        cdef int label = 0
        while self.bins.class_start[label + 1] <= row >> 6:
            label += 1
        return label

    cdef void cut_beside(self, Py_ssize_t row, Py_ssize_t lane, Split* out) noexcept nogil:
        cdef int b, own = self.bins.bins[lane, row], n_bins = self.bins.lanes[lane].n_bins
        cdef int company = random_below(&self.state, 3)
        memset(out, 0, sizeof(Split))
        out.feature, out.categorical = <int32_t>lane, self.bins.lanes[lane].categorical
        if out.categorical:
            for b in range(n_bins):
                if b == own or <int>random_below(&self.state, 4) < company:
                    add_member(out, b)
        else:
            out.high = max(0, min(own - <int>random_below(&self.state, 2), n_bins - 2))
            if random_below(&self.state, 2):
                out.low, out.high = out.high + 1, 255

    cdef bint contrast(self, const uint64_t* rows, Split* out) noexcept nogil:
        # The split that best parts a few rows of some classes from a few of others, after Kolmogorov and Smirnov.
        cdef Py_ssize_t label, w, side, i, first, n = 0, row = self.draw_row(rows), lane, chosen = 0
        cdef int64_t sizes[2]
        cdef int32_t taken[2]
        cdef uint64_t masks[2]
        cdef uint64_t word, salt = scramble(self.state)
        cdef int32_t* histogram = &self.descent.by_class[0, 0]
        if row < 0:
            return False
        cdef int one = self.class_of(row), alone = random_below(&self.state, 2)
        sizes[0] = sizes[1] = taken[0] = taken[1] = 0
        for label in range(self.bins.n_classes):
            side = label != one and (alone or self.bins.n_classes == 2 or scramble(salt + label) & 1)
            first = self.bins.class_start[label]
            sizes[side] += self.scanner.loops.count(rows + first, self.bins.class_start[label + 1] - first)
        if sizes[1] == 0:
            return False
        for side in range(2):
            masks[side] = 0
            for i in range(min(64, 1 + 64 * <int>P[13] // sizes[side])):
                masks[side] |= (<uint64_t>1) << (i * 27 & 63)
        for label in range(self.bins.n_classes):
            side = label != one and (alone or self.bins.n_classes == 2 or scramble(salt + label) & 1)
            for w in range(self.bins.class_start[label], self.bins.class_start[label + 1]):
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
        self.scanner.reach(histogram, total)
        self.scanner.work += 10 * self.n_words + 10 * self.bins.n_lanes + 300
        for lane in range(self.bins.n_lanes):
            score = (self.scanner.highest[lane] - max(total, 0)) * (1 - P[14] * random_share(&self.state))
            if score > best and self.bins.lanes[lane].feature != NO_FEATURE:
                best, chosen = score, lane
        self.scanner.pick_in_lane(histogram, total, chosen, out)
        return best > 0

    cdef void regrow(self, Py_ssize_t node) noexcept nogil:
        # Greedy and random down to the last level, which the descent fills in.
        if 2 * node + 1 >= self.n_inner or not self.contrast(&self.descent.reach[node, 0], &self.tree[node]):
            make_leaf(&self.tree[node], 0)
            return
        self.descent.refresh(node)
        self.descent.push(node)
        self.regrow(2 * node + 1)
        self.regrow(2 * node + 2)

    cdef int64_t squeeze(self, Py_ssize_t source, Py_ssize_t node, Py_ssize_t line) noexcept nogil:
        # Drafts a subtree one level lower than it was, for the rows in a line, leaving out the splits that matter least.
        cdef const uint64_t* rows = &self.rows[line, 0]
        cdef Py_ssize_t child = 2 * source + 1, below = (line | 1) + 1
        cdef int64_t left, right, both
        if self.tree[source].feature == NO_FEATURE:
            self.draft[node] = self.tree[source]
            return self.descent.weigh(rows, &self.descent.correct[source, 0], 0)
        left = self.descent.weigh(rows, &self.descent.correct[child, 0], 0)
        right = self.descent.weigh(rows, &self.descent.correct[child + 1, 0], 0)
        if node < self.n_inner:
            self.draft[node] = self.tree[source]
            self.scanner.loops.divide(rows, &self.descent.test[source, 0], self.n_words, &self.rows[below, 0],
                                      &self.rows[below + 1, 0])
            both = self.squeeze(child, 2 * node + 1, below) + self.squeeze(child + 1, 2 * node + 2, below + 1)
            if both > max(left, right):
                return both
        copy_subtree(self.tree, child + (right > left), self.draft, node, self.n_inner)
        return max(left, right)

    cdef void settle(self, Py_ssize_t node) noexcept nogil:
        # Takes a changed subtree in, without leaves that are too small or too many.
        cdef Py_ssize_t weakest[2]
        cdef double loss
        self.descent.install(node, True)
        if self.descent.terms.n_sizes:
            self.drop_small(node)
        while self.descent.n_leaves + count_leaves(self.tree, node) > self.descent.max_leaves:
            loss = 1e300
            self.find_weakest(node, &loss, weakest)
            self.descent.lift(weakest[0], weakest[1])
            self.descent.install(node, True)
        self.descent.account(node, 1)

    cdef void drop_small(self, Py_ssize_t node) noexcept nogil:
        cdef Py_ssize_t child = 2 * node + 1
        while self.tree[node].feature != NO_FEATURE:
            if not self.descent.large_enough(&self.descent.reach[child, 0]):
                self.descent.lift(node, child + 1)
            elif not self.descent.large_enough(&self.descent.reach[child + 1, 0]):
                self.descent.lift(node, child)
            else:
                self.drop_small(child)
                self.drop_small(child + 1)
                self.descent.blend(node)
                return

    cdef void find_weakest(self, Py_ssize_t node, double* least, Py_ssize_t* found) noexcept nogil:
        # The node whose replacement by one child loses least for each leaf saved, give or take.
        cdef Py_ssize_t child
        cdef const uint64_t* rows = &self.descent.reach[node, 0]
        cdef double loss
        if self.tree[node].feature == NO_FEATURE:
            return
        cdef int64_t gain = self.descent.weigh(rows, &self.descent.correct[node, 0], 0)
        for child in range(2 * node + 1, 2 * node + 3):
            loss = (gain - self.descent.weigh(rows, &self.descent.correct[child, 0], 0)) * (1 + random_share(&self.state))
            loss /= count_leaves(self.tree, 4 * node + 3 - child)
            if loss < least[0]:
                least[0], found[0], found[1] = loss, node, child
            self.find_weakest(child, least, found)

    cdef void read(self, const Split* whole, Py_ssize_t source, Py_ssize_t node) noexcept nogil:
        # A split on a column that this view lacks gives way to a random one.
        self.tree[node] = whole[source]
        if whole[source].feature != NO_FEATURE:
            if not self.bins.to_bins(&whole[source], &self.tree[node]):
                self.cut_beside(random_below(&self.state, 64 * self.n_words), self.draw_lane(), &self.tree[node])
            self.read(whole, 2 * source + 1, 2 * node + 1)
            self.read(whole, 2 * source + 2, 2 * node + 2)

    cdef void write(self, Py_ssize_t node, Split* whole, Py_ssize_t target, Py_ssize_t n_nodes) noexcept nogil:
        # Node -1 blanks what lies below a leaf.
        cdef bint crossed
        if target >= n_nodes:
            return
        if node < 0 or self.best[node].feature == NO_FEATURE:
            make_leaf(&whole[target], 0 if node < 0 else self.best[node].low)
            self.write(-1, whole, 2 * target + 1, n_nodes)
            self.write(-1, whole, 2 * target + 2, n_nodes)
        else:
            crossed = self.bins.to_codes(&self.best[node], &whole[target])
            self.write(2 * node + 1 + crossed, whole, 2 * target + 1, n_nodes)
            self.write(2 * node + 2 - crossed, whole, 2 * target + 2, n_nodes)


cdef extern from "math.h" nogil:
    double root "sqrt"(double)
tune([2, 3, .6, 1, 3, 2, 1, .7, .5, 3, 2, 3, 2, 48, .3])
