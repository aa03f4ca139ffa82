"""The best single split of some rows on one column, for any gains and leaf sizes."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memcpy, memset

from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Split, add_member, goes_left, raised
from cgtree._core.exact.table cimport PASS, SCAN_ROW, SORTED_PASS, TRY_SUBSET, plus, sort_rows

import numpy as np


cdef enum:
    POLL = 4095       # a mask: rows between looks at the stop flag
    TRIES = 1 << 15   # steps in one column's search for subsets of allowed sizes, which is a knapsack problem


@cython.final
cdef class Stumps:
    """One object serves one thread."""

    def __init__(self, Table table):
        self.table = table
        self.item_bytes = np.empty(table.n_rows * sizeof(Item), np.uint8)
        self.picked, self.after = np.empty(table.n_rows, np.uint32), np.empty(max(table.n_rows, table.max_codes))
        self.sums, self.cells = np.empty(table.n_labels), np.empty((table.n_labels, CODES))

    def best(self, const int64_t[::1] axes, double margin):
        """The gain of the best allowed split of all rows on some axes, and the packed split: None if a leaf is as good.

        A lead of `margin` or less does not count. The table's bounds spare searches, and are tightened by them.
        """
        packed = np.empty((1, SPLIT_WORDS), np.int32)
        cdef int32_t[:, ::1] words = packed
        cdef double leaf = self.table.bounds[self.table.n_axes], best = leaf
        cdef Found found
        cdef Py_ssize_t i
        with nogil:
            for i in range(axes.shape[0]):
                if self.table.bounds[axes[i]] > best + margin and not raised(&self.table.stop[0]):
                    self.search(&self.table.axes[axes[i]], NULL, True, &found)
                    self.table.bounds[axes[i]] = found.upper
                    if found.gain > best + margin:
                        best = found.gain
                        memcpy(&words[0, 0], &found.split, sizeof(Split))
        return best, packed if best > leaf else None

    cdef void search(self, const Axis* axis, const Split* parent, bint left, Found* found) noexcept nogil:
        """Over the rows on one side of `parent`, or over all rows if that is NULL."""
        self.search_picked(axis, self.pick(axis, parent, left), True, found)
        self.work += PASS * self.table.n_rows

    cdef void search_picked(self, const Axis* axis, Py_ssize_t n, bint strict, Found* found) noexcept nogil:
        """Over the first rows of `picked`, which are in the axis's order. Copies spare later passes scattered reads."""
        cdef Item* items = <Item*>&self.item_bytes[0]
        cdef const uint32_t* picked = &self.picked[0]
        cdef Py_ssize_t i
        memset(found, 0, sizeof(Found))
        found.split.feature, self.strict = NO_FEATURE, strict
        for i in range(n):
            if i & POLL == POLL and raised(&self.table.stop[0]):
                return
            items[i] = Item(self.table.weight[picked[i]], axis.codes[picked[i]], self.table.kind[picked[i]])
        self.work += self.table.n_labels + n * (SCAN_ROW + (0 if self.table.diagonal else SORTED_PASS * self.table.n_labels))
        if axis.categorical:
            self.fill_cells(axis, n)
            if self.table.gini:
                self.try_subsets(axis, found)
            else:
                self.scan_subsets(axis, found)
        else:
            self.scan_thresholds(axis, n, found)

    cdef Py_ssize_t pick(self, const Axis* axis, const Split* parent, bint left) noexcept nogil:
        """List a side's rows in the axis's order, and return their number."""
        cdef uint32_t* picked = &self.picked[0]
        cdef const uint32_t* codes
        cdef Py_ssize_t i, n = self.table.n_rows
        cdef Split test
        if axis.order:
            memcpy(picked, axis.order, n * sizeof(uint32_t))
        else:
            sort_rows(axis, n, <uint32_t*>&self.after[0], picked)
        if parent:
            test, codes, n = parent[0], &self.table.codes[parent.feature, 0], 0
            for i in range(self.table.n_rows):
                picked[n] = picked[i]
                n += goes_left(&test, codes[picked[i]]) == left
        return n

    cdef inline void clear(self) noexcept nogil:
        memset(&self.sums[0], 0, self.table.n_labels * sizeof(double))
        self.squares = self.weight = 0

    cdef inline double take(self, const Item* item, double best) noexcept nogil:
        """Adds a row to a leaf whose gain was `best`. No gain is negative, so only a label that grew can overtake."""
        cdef double* sums = &self.sums[0]
        cdef const double* gain
        cdef Py_ssize_t k
        if self.table.gini:
            self.squares += item.weight * (2 * sums[item.kind] + item.weight)
            self.weight += item.weight
            sums[item.kind] += item.weight
            return self.squares / self.weight if self.weight else 0
        if self.table.diagonal:
            sums[item.kind] += item.weight
            return max(best, sums[item.kind])
        gain = &self.table.gain[item.kind, 0]
        for k in range(self.table.n_labels):
            sums[k] += item.weight * gain[k]
            best = max(best, sums[k])
        return best

    cdef void scan_thresholds(self, const Axis* axis, Py_ssize_t n, Found* found) noexcept nogil:
        """The best threshold of the picked rows, in one pass from each end."""
        cdef const Item* items = <Item*>&self.item_bytes[0]
        cdef double* after = &self.after[0]
        cdef Py_ssize_t i, first = 0, last = n, cut = 0
        cdef double leaf = 0, gain, best, relaxed
        if self.strict:
            self.table.allowed_cuts(&self.picked[0], n, &first, &last)
        self.clear()
        for i in range(n - 1, -1, -1):
            if i & POLL == POLL and raised(&self.table.stop[0]):
                return
            leaf = after[i] = self.take(&items[i], leaf)
        best = relaxed = leaf
        leaf = 0
        self.clear()
        for i in range(1, n):
            if i & POLL == POLL and raised(&self.table.stop[0]):
                return
            leaf = self.take(&items[i - 1], leaf)
            gain = leaf + after[i]
            if (gain > best) & (items[i].code != items[i - 1].code):
                relaxed = max(relaxed, gain)
                if first <= i <= last:
                    best, cut = gain, i
        found.gain, found.upper, found.relaxed = best, best, relaxed
        if cut:
            found.split.feature = axis.feature
            if items[cut].code:  # otherwise only missing values follow, and "is missing" is written low = high = 0
                found.split.low, found.split.high = axis.low, items[cut - 1].code

    cdef void fill_cells(self, const Axis* axis, Py_ssize_t n) noexcept nogil:
        """Sum the picked rows' gains by label and category, and their sizes by category."""
        cdef const Item* items = <Item*>&self.item_bytes[0]
        cdef Py_ssize_t i, k
        cdef Item item
        memset(self.sizes, 0, axis.n_codes * sizeof(Size))
        for k in range(self.table.n_labels):
            memset(&self.cells[k, 0], 0, axis.n_codes * sizeof(double))
        for i in range(n):
            if i & POLL == POLL and raised(&self.table.stop[0]):
                return
            item = items[i]
            self.sizes[item.code] = plus(self.sizes[item.code], self.table.size(self.picked[i]))
            if self.table.diagonal:
                self.cells[item.kind, item.code] += item.weight
            else:
                for k in range(self.table.n_labels):
                    self.cells[k, item.code] += item.weight * self.table.gain[item.kind, k]

    cdef double sum_labels(self, Py_ssize_t n_codes) noexcept nogil:
        """Totals `cells` by label, and returns the gain of a leaf."""
        cdef Py_ssize_t k, code
        cdef double leaf = 0, total
        for k in range(self.table.n_labels):
            total = 0
            for code in range(n_codes):
                total += self.cells[k, code]
            self.sums[k], leaf = total, max(leaf, total)
        self.work += self.table.n_labels * (PASS * n_codes + self.table.n_labels // 2)
        return leaf

    cdef inline double pair_gain(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t n_codes) noexcept nogil:
        """Once the two leaves' labels are fixed, each category goes to the one under which it gains more."""
        cdef Py_ssize_t code
        cdef double gain = 0
        for code in range(n_codes):
            gain += max(self.cells[a, code], self.cells[b, code])
        self.work += PASS * n_codes
        return gain

    cdef double best_pair(self, Py_ssize_t n_codes) noexcept nogil:
        """The most that any subset of the categories in `cells` gains."""
        cdef double best = self.sum_labels(n_codes)
        cdef Py_ssize_t a, b
        for a in range(self.table.n_labels):
            if raised(&self.table.stop[0]):
                break
            for b in range(a):
                if self.sums[a] + self.sums[b] > best:
                    best = max(best, self.pair_gain(a, b, n_codes))
        return best

    cdef void scan_subsets(self, const Axis* axis, Found* found) noexcept nogil:
        """The best allowed subset of the categories, over all pairs of labels."""
        cdef Py_ssize_t a, b, n
        cdef double gain
        found.gain = found.upper = found.relaxed = self.sum_labels(axis.n_codes)
        self.tries_left = TRIES
        for a in range(self.table.n_labels):
            if raised(&self.table.stop[0]):
                break
            for b in range(a):
                if self.sums[a] + self.sums[b] <= found.gain:
                    continue
                gain = self.pair_gain(a, b, axis.n_codes)
                if gain > found.gain:
                    found.relaxed = max(found.relaxed, gain)
                    n = self.rank_categories(a, b, axis.n_codes)
                    self.tries_left = max(self.tries_left, 2 * n + 2)  # enough for the pair's best subset
                    self.deal(0, n, gain, Size(0, 0), Size(0, 0), found)
        found.upper = max(found.upper, found.gain)
        if found.split.categorical:
            found.split.feature = axis.feature

    cdef void try_subsets(self, const Axis* axis, Found* found) noexcept nogil:
        """The allowed subset of a few categories that has the least Gini impurity."""
        cdef Py_ssize_t subset, code, k, side
        cdef double gain
        cdef double[2] squares, weight, part
        cdef Size[2] sizes
        for subset in range(1 << (axis.n_codes - 1)):
            for side in range(2):
                squares[side], weight[side], sizes[side] = 0, 0, Size(0, 0)
            for code in range(axis.n_codes):
                sizes[subset >> code & 1] = plus(sizes[subset >> code & 1], self.sizes[code])
            if raised(&self.table.stop[0]) or (subset and not (self.allows(sizes[0]) and self.allows(sizes[1]))):
                continue
            for k in range(self.table.n_labels):
                part[0] = part[1] = 0
                for code in range(axis.n_codes):
                    part[subset >> code & 1] += self.cells[k, code]
                for side in range(2):
                    squares[side], weight[side] = squares[side] + part[side] * part[side], weight[side] + part[side]
            gain = (squares[0] / weight[0] if weight[0] else 0) + (squares[1] / weight[1] if weight[1] else 0)
            if gain > found.gain:
                found.gain = found.upper = found.relaxed = gain
                found.split.feature = axis.feature if subset else NO_FEATURE
                found.split.categorical, found.split.members[0] = True, <uint32_t>subset
        self.work += (axis.n_codes * (self.table.n_labels + PASS)) << (axis.n_codes - 1)

    cdef Py_ssize_t rank_categories(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t n_codes) noexcept nogil:
        """Order the categories by what they lose on the wrong side, so that the cheapest are moved there first."""
        cdef Category* ranked = self.categories
        cdef Py_ssize_t code, at, n = 0
        cdef double lead
        cdef Size rest = Size(0, 0)
        for code in range(n_codes):
            if self.sizes[code].count > 0:
                lead, at = self.cells[a, code] - self.cells[b, code], n
                while at and fabs(ranked[at - 1].lead) < fabs(lead):
                    ranked[at] = ranked[at - 1]
                    at -= 1
                ranked[at].lead, ranked[at].size, ranked[at].code = lead, self.sizes[code], <uint32_t>code
                n += 1
        for at in range(n - 1, -1, -1):
            rest = plus(rest, ranked[at].size)
            ranked[at].rest = rest
        self.work += n * n
        return n

    cdef void deal(self, Py_ssize_t i, Py_ssize_t n, double gain, Size left, Size right, Found* found) noexcept nogil:
        """Gives a side to the categories from the i-th on. `gain` counts each of them on its better side."""
        cdef Category* category = &self.categories[i if i < n else 0]
        cdef Size rest = category.rest if i < n else Size(0, 0)
        cdef Py_ssize_t j
        if gain <= found.gain or not (self.allows(plus(left, rest)) and self.allows(plus(right, rest))):
            return
        if i == n:
            memset(&found.split, 0, sizeof(Split))
            found.gain, found.split.categorical = gain, True
            for j in range(n):
                if self.categories[j].left:
                    add_member(&found.split, self.categories[j].code)
            return
        if self.tries_left <= 0:
            found.upper = max(found.upper, gain)
            return
        self.tries_left -= 1
        self.work += TRY_SUBSET
        for j in range(2):
            category.left = (category.lead > 0) != j
            if category.left:
                self.deal(i + 1, n, gain, plus(left, category.size), right, found)
            else:
                self.deal(i + 1, n, gain, left, plus(right, category.size), found)
            gain -= fabs(category.lead)
