"""Branch and bound for the best tree of three or four leaves, at depth 2, whose root splits a given axis.

No gain is negative. So the best split of a side, on any one axis, gains no less when rows join the side, and no more
than what those rows could gain at most. Root splits are bounded in this way from those already measured, and an axis
that cannot take part in a better tree is dropped from a side for a whole range of root splits.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Split, add_member, goes_left, raised
from cgtree._core.exact.sides cimport LEFT, RIGHT, Child, Place, Sides
from cgtree._core.exact.stumps cimport Found, Stumps
from cgtree._core.exact.table cimport CODES, SORTED_PASS, Axis, Level, Size, Table, code_at, plus

import numpy as np


cdef enum:
    BISECTIONS = 34  # more than any column's thresholds need


cdef struct Gains:     # of one side at one place: by axis, then of a leaf
    double* relaxed    # a bound on the best split's, whatever its leaves' sizes
    double* allowed    # a bound on the best allowed split's, which may leap when rows join


cdef struct Point:     # a threshold of the root
    Py_ssize_t cut     # its index in `cuts`
    Gains gains[2]


cdef struct Choice:    # the best children for one root split
    double value
    Py_ssize_t axis[2]


@cython.final
cdef class Roots:
    """One object serves one thread. A tree's value is its gain, less `penalty` for each leaf after the first."""

    cdef Table table
    cdef Stumps stumps
    cdef Sides sides
    cdef Py_ssize_t leaf, n_cuts, n_categories  # `leaf` is the number of axes, and stands for no split
    cdef int max_leaves, leaves_wanted
    cdef double penalty, margin, ceiling
    cdef bint rough                             # whether the histograms may promise more than any allowed split gains
    cdef double best, unsettled
    cdef int64_t max_work
    cdef Split best_root
    cdef Choice best_choice
    cdef double[::1] nothing
    cdef double[:, ::1] reachable
    cdef double[:, :, :, ::1] gains              # [level, side, relaxed or allowed, axis]
    cdef uint8_t[:, ::1] child_bytes, checked
    cdef uint32_t[::1] cuts                      # rows to the left of each threshold, between 0 and all rows
    cdef double[::1] top_before                  # the most that those rows can gain
    cdef uint32_t category[CODES]                # the root's, largest first
    cdef Size category_size[CODES]               # by code
    cdef double category_rest[CODES + 1]         # the most that the categories from this one on can gain

    def __init__(self, Sides sides, int max_leaves, double penalty, double margin, double ceiling):
        """A tree counts as better only by more than `margin`. None gains more than `ceiling`."""
        self.sides, self.stumps, self.table, self.leaf = sides, sides.stumps, sides.table, sides.table.n_axes
        self.max_leaves, self.penalty, self.margin, self.ceiling = max_leaves, penalty, margin, ceiling
        cdef Py_ssize_t axis, n_levels = BISECTIONS
        self.rough = self.table.sized
        for axis in range(self.leaf):
            self.rough |= self.table.axes[axis].coarse
            n_levels = max(n_levels, 1 + self.table.axes[axis].n_codes * self.table.axes[axis].categorical)
        self.nothing, self.gains = np.zeros(self.leaf + 1), np.zeros((n_levels, 2, 2, self.leaf + 1))
        self.child_bytes = np.empty((n_levels, self.leaf * sizeof(Child)), np.uint8)
        self.reachable, self.checked = np.empty((2, self.leaf + 1)), np.empty((2, self.leaf + 1), np.uint8)
        self.cuts, self.top_before = np.empty(self.table.max_codes + 1, np.uint32), np.empty(self.table.max_codes + 1)

    def search(self, const int64_t[::1] roots, double to_beat, int64_t max_work):
        """The best value, its packed tree (None unless it beats `to_beat`), a bound on what was left open, the work.

        If the work passes `max_work` or the stop flag is raised, the search is unfinished and the bound void. The flag
        also cuts short the writing of the tree, so then there is none.
        """
        packed = np.zeros((3, SPLIT_WORDS), np.int32)
        cdef int32_t[:, ::1] tree = packed
        cdef Child* children = self.children(0)
        cdef Py_ssize_t i, axis
        with nogil:
            self.stumps.work, self.max_work = 0, max_work
            self.unsettled, self.leaves_wanted = -INFINITY, self.max_leaves
            self.raise_best(to_beat)
            for axis in range(self.leaf):
                children[axis].axis, children[axis].on[LEFT], children[axis].on[RIGHT] = <int32_t>axis, True, True
            for i in range(roots.shape[0]):
                if self.halted():
                    break
                self.sides.start(roots[i])
                if self.sides.root.categorical:
                    self.search_subsets()
                else:
                    self.search_thresholds()
            if self.best > to_beat:
                self.write(<Split*>&tree[0, 0])
        cdef bint written = self.best > to_beat and not raised(&self.table.stop[0])
        return self.best, packed if written else None, self.unsettled, self.stumps.work

    cdef inline Child* children(self, Py_ssize_t level) noexcept nogil:
        return <Child*>&self.child_bytes[level, 0]

    cdef inline Gains gains_at(self, Py_ssize_t level, int side) noexcept nogil:
        return Gains(&self.gains[level, side, 0, 0], &self.gains[level, side, self.table.sized, 0])

    cdef inline Gains gains_of_end(self, bint all_rows) noexcept nogil:
        """All rows are never the smaller of two nested sides, which is the only use of `relaxed`."""
        cdef double* gains = &self.table.bounds[0] if all_rows else &self.nothing[0]
        return Gains(gains, gains)

    cdef inline bint halted(self) noexcept nogil:
        return self.leaves_wanted < 3 or self.stumps.work > self.max_work or raised(&self.table.stop[0])

    cdef void raise_best(self, double value) noexcept nogil:
        """Take a new best value, and stop looking for trees with more leaves than could beat it."""
        self.best = value
        while self.leaves_wanted > 2 and self.ceiling - (self.leaves_wanted - 1) * self.penalty <= value + self.margin:
            self.leaves_wanted -= 1

    cdef void measure(self, Py_ssize_t level, Py_ssize_t n, const Place* place, bint left, bint right) noexcept nogil:
        """Bound each child axis's gain on the wanted sides of a root split."""
        cdef const Child* children = self.children(level)
        cdef Py_ssize_t i, axis
        cdef int side
        cdef double* gains[2]
        gains[LEFT] = self.gains_at(level, LEFT).relaxed if left else NULL
        gains[RIGHT] = self.gains_at(level, RIGHT).relaxed if right else NULL
        self.sides.measure(place, children, n, gains)
        for side in range(not left, 1 + right):
            for i in range(n + 1 if self.table.sized else 0):
                axis = children[i].axis if i < n else self.leaf
                self.gains[level, side, 1, axis] = self.gains[level, side, 0, axis]

    cdef Py_ssize_t best_axis(self, Py_ssize_t level, Py_ssize_t n, int side, const double* gains) noexcept nogil:
        """The axis that gains most on a side, or `leaf` if none is left there."""
        cdef const Child* children = self.children(level)
        cdef Py_ssize_t i, axis = self.leaf
        cdef double best = -INFINITY
        for i in range(n):
            if children[i].on[side] and gains[children[i].axis] > best:
                axis, best = children[i].axis, gains[children[i].axis]
        return axis

    cdef double partner(self, Py_ssize_t level, Py_ssize_t n, int side, const double* gains) noexcept nogil:
        """The most that a side adds to the value of a tree whose other side is split, all penalties included."""
        cdef double split = gains[self.best_axis(level, n, side, gains)] - self.penalty
        return max(gains[self.leaf], split if self.leaves_wanted > 3 else -INFINITY) - 2 * self.penalty

    cdef Choice choose(self, Py_ssize_t level, Py_ssize_t n, const double* left, const double* right) noexcept nogil:
        """The best children for one root split, given the gains on each side."""
        cdef Py_ssize_t on_left = self.best_axis(level, n, LEFT, left)
        cdef Py_ssize_t on_right = self.best_axis(level, n, RIGHT, right)
        cdef Py_ssize_t shape, a, b, n_leaves
        cdef double value
        cdef Choice choice
        choice.value, choice.axis[LEFT], choice.axis[RIGHT] = -INFINITY, self.leaf, self.leaf
        for shape in range(1, 4):
            a, b = on_left if shape & 1 else self.leaf, on_right if shape & 2 else self.leaf
            n_leaves = 2 + (a != self.leaf) + (b != self.leaf)
            value = left[a] + right[b] - (n_leaves - 1) * self.penalty
            if 3 <= n_leaves <= self.leaves_wanted and value > choice.value:
                choice.value, choice.axis[LEFT], choice.axis[RIGHT] = value, a, b
        return choice

    cdef void consider(self, Py_ssize_t level, Py_ssize_t n, const Split* root, Gains* gains) noexcept nogil:
        """Takes the best tree with this root, if that is the best so far."""
        cdef Choice choice = self.choose(level, n, gains[LEFT].allowed, gains[RIGHT].allowed)
        if choice.value > self.best + self.margin and self.rough:
            choice = self.verify(level, n, root, gains)
        if choice.value > self.best + self.margin and not raised(&self.table.stop[0]):
            self.best_choice, self.best_root = choice, root[0]
            self.raise_best(choice.value)

    cdef Choice verify(self, Py_ssize_t level, Py_ssize_t n, const Split* root, Gains* gains) noexcept nogil:
        """Searches the most promising axes again, row by row, until the best choice has been so checked."""
        cdef Choice choice
        cdef Found found
        cdef Py_ssize_t axis
        cdef int side
        for side in range(2):
            memcpy(&self.reachable[side, 0], gains[side].allowed, (self.leaf + 1) * sizeof(double))
            memset(&self.checked[side, 0], False, self.leaf)
            self.checked[side, self.leaf] = True
        while True:
            choice = self.choose(level, n, &self.reachable[LEFT, 0], &self.reachable[RIGHT, 0])
            side = RIGHT if self.checked[LEFT, choice.axis[LEFT]] else LEFT
            axis = choice.axis[side]
            if choice.value <= self.best + self.margin or self.checked[side, axis]:
                break
            self.stumps.search(&self.table.axes[axis], root, side == LEFT, &found)
            self.checked[side, axis], self.reachable[side, axis] = True, found.gain
            gains[side].relaxed[axis], gains[side].allowed[axis] = found.relaxed, found.upper
        self.unsettled = max(self.unsettled, self.choose(level, n, gains[LEFT].allowed, gains[RIGHT].allowed).value)
        return choice

    cdef void write(self, Split* tree) noexcept nogil:
        """Write the best tree as packed splits."""
        cdef Found found
        cdef int side
        tree[0] = self.best_root
        for side in range(2):
            tree[1 + side].feature = NO_FEATURE
            if self.best_choice.axis[side] != self.leaf:
                self.stumps.search(&self.table.axes[self.best_choice.axis[side]], tree, side == LEFT, &found)
                tree[1 + side] = found.split

    cdef void search_thresholds(self) noexcept nogil:
        """Search all thresholds of an ordered root."""
        cdef Point first, last
        self.list_cuts(self.sides.root)
        first.cut, first.gains[LEFT], first.gains[RIGHT] = 0, self.gains_of_end(False), self.gains_of_end(True)
        last.cut, last.gains[LEFT], last.gains[RIGHT] = self.n_cuts - 1, first.gains[RIGHT], first.gains[LEFT]
        self.bisect(0, self.leaf, &first, &last, 1, self.n_cuts - 2)

    cdef void list_cuts(self, const Axis* root) noexcept nogil:
        """Only thresholds that leave both sides large enough. "Is missing" belongs to the axis that has those first."""
        cdef Py_ssize_t rank, first, last, n = 1, passed = 0
        cdef const Level* level
        cdef double top = 0
        self.table.allowed_cuts(root.order, self.table.n_rows, &first, &last)
        self.cuts[0], self.top_before[0] = 0, 0
        for rank in range(root.n_codes):
            level = &root.levels[code_at(root, rank)]
            self.cuts[n], self.top_before[n] = <uint32_t>passed, top
            n += (code_at(root, rank) > 0) & (first <= passed) & (passed <= last)
            passed, top = level.end, top + level.top
        self.cuts[n], self.top_before[n], self.n_cuts = <uint32_t>passed, top, n + 1
        self.stumps.work += SORTED_PASS * root.n_codes

    cdef void bisect(self, Py_ssize_t level, Py_ssize_t n, const Point* a, const Point* b,
                     Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Searches the cuts from `first` to `last`. They lie between `a` and `b`, where this level's children are
        known."""
        cdef const double* top = &self.top_before[0]
        cdef double target = self.best + self.margin, from_a, from_b
        cdef const Axis* root = self.sides.root
        cdef Point middle
        cdef Place place = self.sides.place
        if first > last or self.halted():
            return
        from_a = self.choose(level, n, a.gains[LEFT].relaxed, a.gains[RIGHT].allowed).value - top[a.cut]
        from_b = self.choose(level, n, b.gains[LEFT].allowed, b.gains[RIGHT].relaxed).value + top[b.cut]
        while first <= last and from_a + top[first] <= target:
            first += 1
        while first <= last and from_b - top[last] <= target:
            last -= 1
        if first > last:
            return
        n = self.narrow_range(level, n, a, b, top[last] - top[a.cut], top[b.cut] - top[first])
        if n == 0:
            return
        level += 1
        middle.cut = (first + last + 1) // 2
        middle.gains[LEFT], middle.gains[RIGHT] = self.gains_at(level, LEFT), self.gains_at(level, RIGHT)
        place.cut = self.cuts[middle.cut]
        place.split.low, place.split.high = root.low, root.codes[root.order[place.cut - 1]]
        self.measure(level, n, &place, True, True)
        self.consider(level, n, &place.split, middle.gains)
        self.bisect(level, n, a, &middle, first, middle.cut - 1)
        self.bisect(level, n, &middle, b, middle.cut + 1, last)

    cdef Py_ssize_t narrow_range(self, Py_ssize_t level, Py_ssize_t n, const Point* a, const Point* b,
                                 double left_growth, double right_growth) noexcept nogil:
        """A side lies between its rows at `a` and at `b`. It is bounded from the smaller set plus the most that the
        rows which join it can gain (its growth, and `between` for both sides together), or by the larger set."""
        cdef double between = self.top_before[b.cut] - self.top_before[a.cut], grown, shrunk
        cdef double growth[2]
        cdef double small_needs[2]
        cdef double large_needs[2]
        cdef const double* small[2]
        cdef const double* large[2]
        cdef int side, other
        growth[LEFT], small[LEFT], large[LEFT] = left_growth, a.gains[LEFT].relaxed, b.gains[LEFT].allowed
        growth[RIGHT], small[RIGHT], large[RIGHT] = right_growth, b.gains[RIGHT].relaxed, a.gains[RIGHT].allowed
        for side in range(2):
            other = 1 - side
            grown, shrunk = self.partner(level, n, other, small[other]), self.partner(level, n, other, large[other])
            small_needs[side] = self.best + self.margin - min(grown + between, shrunk + growth[side])
            large_needs[side] = self.best + self.margin - min(grown + growth[other], shrunk)
        return self.narrow(level, n, small, small_needs, large, large_needs)

    cdef Py_ssize_t narrow(self, Py_ssize_t level, Py_ssize_t n, const double** small, const double* small_needs,
                           const double** large, const double* large_needs) noexcept nogil:
        """Hands the next level the children whose gains pass what is needed, and returns their number."""
        cdef Child* kept = self.children(level + 1)
        cdef Py_ssize_t i, n_kept = 0
        cdef Child child
        cdef int side
        for i in range(n):
            child = self.children(level)[i]
            for side in range(2):
                child.on[side] &= small[side][child.axis] > small_needs[side]
                child.on[side] &= large[side][child.axis] > large_needs[side]
            kept[n_kept] = child
            n_kept += child.on[LEFT] | child.on[RIGHT]
        return n_kept

    cdef Py_ssize_t list_categories(self, const Axis* root) noexcept nogil:
        """List the root's categories that have rows, the weightiest first, and return their number."""
        cdef Py_ssize_t row, code, at, n = 0
        cdef Size* sizes = self.category_size
        memset(sizes, 0, root.n_codes * sizeof(Size))
        for row in range(self.table.n_rows):
            sizes[root.codes[row]] = plus(sizes[root.codes[row]], self.table.size(row))
        for code in range(root.n_codes):
            if sizes[code].count > 0:
                at = n
                while at and root.levels[self.category[at - 1]].top < root.levels[code].top:
                    self.category[at] = self.category[at - 1]
                    at -= 1
                self.category[at] = <uint32_t>code
                n += 1
        self.stumps.work += SORTED_PASS * self.table.n_rows
        return n

    cdef void search_subsets(self) noexcept nogil:
        """Search all subsets of a categorical root, giving one category a side at a time."""
        cdef Py_ssize_t at, n = self.list_categories(self.sides.root)
        cdef Place alone
        cdef Place chosen[2]
        cdef Gains gains[2]
        cdef const double* own = self.gains_at(0, LEFT).relaxed
        chosen[LEFT] = chosen[RIGHT] = self.sides.place
        # No category gains more than under the split that is best for it alone.
        self.n_categories, self.category_rest[n] = n, 0
        for at in range(n - 1, -1, -1):
            if self.halted():
                return
            alone = chosen[LEFT]
            add_member(&alone.split, self.category[at])
            add_member(&chosen[RIGHT].split, self.category[at])
            self.measure(0, self.leaf, &alone, True, False)
            self.category_rest[at] = self.category_rest[at + 1] + own[self.best_axis(0, self.leaf, LEFT, own)]
        # The sides are interchangeable, so the largest category, which was measured last, stays on the left.
        chosen[LEFT], gains[LEFT], gains[RIGHT] = self.sides.place, self.gains_at(0, LEFT), self.gains_of_end(False)
        self.assign(0, self.leaf, chosen, gains)

    cdef void assign(self, Py_ssize_t level, Py_ssize_t n, const Place* chosen, Gains* gains) noexcept nogil:
        """Categories up to the level's have a side. chosen[side] is the place at which that side holds only those."""
        cdef double needs[2]
        cdef double promise[2]
        cdef const double* relaxed[2]
        cdef Place places[2][2]
        cdef Gains grown[2][2]
        cdef int side, turn
        cdef uint32_t code
        if self.halted():
            return
        for side in range(2):
            relaxed[side] = gains[side].relaxed
            needs[1 - side] = (self.best + self.margin - self.category_rest[level + 1]
                               - self.partner(level, n, side, relaxed[side]))
        n = self.narrow(level, n, relaxed, needs, relaxed, needs)
        level += 1
        if n == 0:
            return
        if level == self.n_categories:
            if self.sides_allowed(&chosen[LEFT].split):
                self.consider(level, n, &chosen[LEFT].split, gains)
            return
        code = self.category[level]
        for side in range(2):
            places[side][LEFT], places[side][RIGHT] = chosen[LEFT], chosen[RIGHT]
            places[side][side].split.members[code >> 5] ^= (<uint32_t>1) << (code & 31)
            grown[side][side], grown[side][1 - side] = self.gains_at(level, side), gains[1 - side]
            self.measure(level, n, &places[side][side], side == LEFT, side == RIGHT)
            promise[side] = self.choose(level, n, grown[side][LEFT].relaxed, grown[side][RIGHT].relaxed).value
        for turn in range(2):
            side = turn ^ (promise[RIGHT] > promise[LEFT])
            self.assign(level, n, places[side], grown[side])

    cdef bint sides_allowed(self, const Split* root) noexcept nogil:
        """Whether both sides of a categorical root are large enough."""
        cdef Size sizes[2]
        cdef uint32_t code
        memset(sizes, 0, sizeof(sizes))
        for code in range(self.sides.root.n_codes):
            sizes[goes_left(root, code)] = plus(sizes[goes_left(root, code)], self.category_size[code])
        return self.table.allows(sizes[0]) and self.table.allows(sizes[1])
