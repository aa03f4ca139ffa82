"""The best single split of some rows on one column, for any gains and leaf sizes."""

cimport cython
from libc.math cimport fabs
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcpy, memset

from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Split, add_member, raised

import numpy as np


cdef enum:
    POLL = 4095       # a mask: rows between looks at the stop flag
    TRIES = 1 << 15   # steps in one column's search for subsets of allowed sizes, which is a knapsack problem


def sort_rows(const uint32_t[::1] codes, Py_ssize_t n_codes, Py_ssize_t low):
    """The rows by ascending code, starting from `low`: if that is 1, missing values come last."""
    rows = np.empty(codes.shape[0], np.uint32)
    cdef uint32_t[::1] order = rows, place = np.zeros(n_codes, np.uint32)
    cdef uint32_t passed = 0
    cdef Py_ssize_t i, code
    with nogil:
        for i in range(codes.shape[0]):
            place[codes[i]] += 1
        for i in range(low, n_codes + low):
            code = i if i < n_codes else 0
            place[code], passed = passed, passed + place[code]
        for i in range(codes.shape[0]):
            order[place[codes[i]]] = <uint32_t>i
            place[codes[i]] += 1
    return rows


cdef Axis read_axis(axis) except *:
    cdef const uint32_t[::1] codes = axis.codes, order = axis.order
    return Axis(axis.feature, axis.categorical, axis.low, axis.n_codes, &codes[0], &order[0])


cdef inline Size plus(Size a, Size b) noexcept nogil:
    return Size(a.count + b.count, a.mass + b.mass)


@cython.final
cdef class Stumps:
    """One object serves one thread."""

    def __init__(self, rows):
        self.kind, self.weight, self.count, self.mass = rows.kind, rows.weight, rows.count, rows.mass
        self.gain, self.diagonal, self.stop = rows.gain, rows.diagonal, rows.stop
        self.n_rows, self.n_labels = len(rows.kind), rows.gain.shape[1]
        self.least, self.sized = Size(rows.min_rows, rows.min_mass), rows.sized
        self.item_bytes = np.empty(self.n_rows * sizeof(Item), np.uint8)
        self.picked, self.after = np.empty(self.n_rows, np.uint32), np.empty(self.n_rows)
        self.sums, self.cells = np.empty(self.n_labels), np.empty((self.n_labels, CODES))

    def best(self, axis):
        """For all rows: the best allowed split's gain, a bound on that, and the packed split."""
        cdef Axis view = read_axis(axis)
        cdef Found found
        packed = np.empty(SPLIT_WORDS, np.int32)
        cdef int32_t[::1] words = packed
        with nogil:
            self.search(&view, NULL, 0, &found)
        memcpy(&words[0], &found.split, sizeof(Split))
        return found.gain, found.upper, packed

    cdef void search(self, const Axis* axis, const uint8_t* side, uint8_t which, Found* found) noexcept nogil:
        # Over the rows whose `side` is `which`, or over all rows if `side` is NULL.
        cdef Py_ssize_t n = self.pick(axis, side, which)
        memset(found, 0, sizeof(Found))
        found.split.feature = NO_FEATURE
        self.work += 2 * self.n_rows + n * (10 if self.diagonal else 10 + 3 * self.n_labels) + self.n_labels
        if axis.categorical:
            self.fill_cells(axis, n)
            self.scan_subsets(axis, found)
        else:
            self.scan_thresholds(axis, n, found)

    cdef bint allows(self, Size size) noexcept nogil:
        return size.count >= self.least.count and size.mass >= self.least.mass

    cdef Py_ssize_t pick(self, const Axis* axis, const uint8_t* side, uint8_t which) noexcept nogil:
        # Copying the rows in the column's order leaves the later passes no scattered reads.
        cdef Item* items = <Item*>&self.item_bytes[0]
        cdef uint32_t* picked = &self.picked[0]
        cdef Py_ssize_t i, n = 0
        for i in range(self.n_rows):
            picked[n] = axis.order[i]
            n += side == NULL or side[axis.order[i]] == which
        for i in range(n):
            if i & POLL == POLL and raised(&self.stop[0]):
                return 0
            items[i] = Item(self.weight[picked[i]], axis.codes[picked[i]], self.kind[picked[i]])
        return n

    cdef inline double take(self, const Item* item, double best) noexcept nogil:
        # Adds a row to a leaf whose gain was `best`. No gain is negative, so only a label that grew can overtake.
        cdef double* sums = &self.sums[0]
        cdef const double* gain
        cdef Py_ssize_t k
        if self.diagonal:
            sums[item.kind] += item.weight
            return max(best, sums[item.kind])
        gain = &self.gain[item.kind, 0]
        for k in range(self.n_labels):
            sums[k] += item.weight * gain[k]
            best = max(best, sums[k])
        return best

    cdef void scan_thresholds(self, const Axis* axis, Py_ssize_t n, Found* found) noexcept nogil:
        cdef const Item* items = <Item*>&self.item_bytes[0]
        cdef double* after = &self.after[0]
        cdef Py_ssize_t i, first = 1, last = n - 1, cut = 0
        cdef double leaf = 0, gain, best, relaxed
        cdef Size size
        if self.sized:
            first, last, size = 0, n, Size(0, 0)
            while first < n and not self.allows(size):
                size = plus(size, Size(self.count[self.picked[first]], self.mass[self.picked[first]]))
                first += 1
            size = Size(0, 0)
            while last > 0 and not self.allows(size):
                last -= 1
                size = plus(size, Size(self.count[self.picked[last]], self.mass[self.picked[last]]))
        memset(&self.sums[0], 0, self.n_labels * sizeof(double))
        for i in range(n - 1, -1, -1):
            if i & POLL == POLL and raised(&self.stop[0]):
                return
            leaf = after[i] = self.take(&items[i], leaf)
        best = relaxed = leaf
        leaf = 0
        memset(&self.sums[0], 0, self.n_labels * sizeof(double))
        for i in range(1, n):
            if i & POLL == POLL and raised(&self.stop[0]):
                return
            leaf = self.take(&items[i - 1], leaf)
            gain = leaf + after[i]
            if gain > best and items[i].code != items[i - 1].code:
                relaxed = max(relaxed, gain)
                if first <= i <= last:
                    best, cut = gain, i
        found.gain, found.upper, found.relaxed = best, best, relaxed
        if cut:
            found.split.feature = axis.feature
            if items[cut].code:  # otherwise only missing values follow, and "is missing" is written low = high = 0
                found.split.low, found.split.high = axis.low, items[cut - 1].code

    cdef void fill_cells(self, const Axis* axis, Py_ssize_t n) noexcept nogil:
        cdef const Item* items = <Item*>&self.item_bytes[0]
        cdef Py_ssize_t i, k
        cdef Item item
        memset(self.sizes, 0, axis.n_codes * sizeof(Size))
        for k in range(self.n_labels):
            memset(&self.cells[k, 0], 0, axis.n_codes * sizeof(double))
        for i in range(n):
            if i & POLL == POLL and raised(&self.stop[0]):
                return
            item = items[i]
            self.sizes[item.code].count += self.count[self.picked[i]]
            self.sizes[item.code].mass += self.mass[self.picked[i]]
            if self.diagonal:
                self.cells[item.kind, item.code] += item.weight
            else:
                for k in range(self.n_labels):
                    self.cells[k, item.code] += item.weight * self.gain[item.kind, k]

    cdef double sum_labels(self, Py_ssize_t n_codes) noexcept nogil:
        # Totals `cells` by label, and returns the gain of a leaf.
        cdef Py_ssize_t k, code
        cdef double leaf = 0, total
        for k in range(self.n_labels):
            total = 0
            for code in range(n_codes):
                total += self.cells[k, code]
            self.sums[k], leaf = total, max(leaf, total)
        self.work += self.n_labels * (2 * n_codes + self.n_labels // 2)
        return leaf

    cdef inline double pair_gain(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t n_codes) noexcept nogil:
        # Once the two leaves' labels are fixed, each category goes to the one under which it gains more.
        cdef Py_ssize_t code
        cdef double gain = 0
        for code in range(n_codes):
            gain += max(self.cells[a, code], self.cells[b, code])
        self.work += 2 * n_codes
        return gain

    cdef double best_pair(self, Py_ssize_t n_codes) noexcept nogil:
        # The most that any subset of the categories in `cells` gains.
        cdef double best = self.sum_labels(n_codes)
        cdef Py_ssize_t a, b
        for a in range(self.n_labels):
            if raised(&self.stop[0]):
                break
            for b in range(a):
                if self.sums[a] + self.sums[b] > best:
                    best = max(best, self.pair_gain(a, b, n_codes))
        return best

    cdef void scan_subsets(self, const Axis* axis, Found* found) noexcept nogil:
        cdef Py_ssize_t a, b, n
        cdef double gain
        found.gain = found.upper = found.relaxed = self.sum_labels(axis.n_codes)
        self.tries_left = TRIES
        for a in range(self.n_labels):
            if raised(&self.stop[0]):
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

    cdef Py_ssize_t rank_categories(self, Py_ssize_t a, Py_ssize_t b, Py_ssize_t n_codes) noexcept nogil:
        # Those that lose least on the wrong side come last, so that they are the first to be moved there.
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
        # Gives a side to the categories from the i-th on. `gain` counts each of them on its better side.
        cdef Category* category = &self.categories[i if i < n else 0]
        cdef Size rest = category.rest if i < n else Size(0, 0)
        cdef Py_ssize_t j
        if gain <= found.gain or not self.allows(plus(left, rest)) or not self.allows(plus(right, rest)):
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
        self.work += 20
        for j in range(2):
            category.left = (category.lead > 0) != j
            if category.left:
                self.deal(i + 1, n, gain, plus(left, category.size), right, found)
            else:
                self.deal(i + 1, n, gain, left, plus(right, category.size), found)
            gain -= fabs(category.lead)
