"""What a leaf is worth, and each column's best split of some rows: into two leaves, or between two fixed subtrees.

A leaf's *purity* is the sum of its classes' squared weights, over their sum: its weight less its Gini impurity. Its
worth is `gini` times that, plus `majority` times its best label's gain, which is that class's weight times its rate.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memset

from cgtree._core.common cimport SPLIT_WORDS, add_member
from cgtree._core.leafwise.binned cimport COUNT, FIRST_CLASS, MASS, QUAD

import numpy as np

cdef Cost ADD_QUADS = Cost(1.7, 0), SCAN_CHANNELS = Cost(5, 200), ADD_LEADS = Cost(1.3, 0), SCAN_LEADS = Cost(4, 100)
cdef double NOTHING = 1e-9  # less weight is rounding; a typical row weighs 1


@cython.final
cdef class Scans:
    def __init__(self, Binned binned, goal):
        self.binned, self.gini, self.min_count, self.min_mass = binned, goal.gini, goal.min_count, goal.min_mass
        self.majority, self.rates = goal.majority, np.append(np.zeros(FIRST_CLASS), goal.rates)
        self.histogram, self.keys = np.empty(binned.n_cells * binned.width, np.float32), np.empty(256, np.float32)
        self.running, self.gains = np.empty((3, binned.width)), np.empty(binned.n_columns)
        self.split_lines = np.zeros((binned.n_columns, SPLIT_WORDS), np.int32)
        self.splits = <Split*>&self.split_lines[0, 0]

    cdef inline double worth(self, const double* totals) noexcept nogil:
        cdef double weight = NOTHING, squares = 0, heaviest = 0, most = 0
        cdef Py_ssize_t k
        for k in range(FIRST_CLASS, FIRST_CLASS + self.binned.n_classes):
            weight, squares = weight + totals[k], squares + totals[k] * totals[k]
            heaviest, most = max(heaviest, totals[k]), max(most, totals[k] * self.rates[k])
        return self.gini * min(squares / weight, heaviest) + self.majority * most

    cdef inline bint large_enough(self, const double* totals) noexcept nogil:
        return totals[COUNT] >= self.min_count and totals[MASS] >= self.min_mass

    cdef int label(self, const double* totals) noexcept nogil:
        cdef int k, best = FIRST_CLASS
        for k in range(FIRST_CLASS, FIRST_CLASS + self.binned.n_classes):
            best = k if totals[k] * self.rates[k] > totals[best] * self.rates[best] else best
        return best - FIRST_CLASS

    cdef double risk(self, const double* totals) noexcept nogil:
        """What a monotone tree keeps in order: the second class's share under Gini, and otherwise the label."""
        if self.gini < self.majority:
            return self.label(totals)
        return totals[FIRST_CLASS + 1] / max(totals[FIRST_CLASS] + totals[FIRST_CLASS + 1], NOTHING)

    cdef void slopes(self, const double* totals, float* out) noexcept nogil:
        """By channel, what a unit more gains in a leaf whose shares and label are held fixed."""
        cdef double weight = NOTHING, squares = 0
        cdef Py_ssize_t k, end = FIRST_CLASS + self.binned.n_classes
        for k in range(FIRST_CLASS, end):
            weight, squares = weight + totals[k], squares + totals[k] * totals[k]
        for k in range(FIRST_CLASS, end):
            out[k] = <float>(self.gini * (2 * totals[k] - squares / weight) / weight)
        k = FIRST_CLASS + self.label(totals)
        out[k] += <float>(self.majority * self.rates[k])

    cdef void best_stumps(self, const int32_t* rows, Py_ssize_t n, Py_ssize_t step) noexcept nogil:
        """Find each column's best split into two leaves, from one row in `step`. Its gain is over a single leaf."""
        cdef Py_ssize_t i, quad, column, k, width = self.binned.width, n_columns = self.binned.n_columns, n_quads = 0
        cdef const int32_t* first_cell = &self.binned.first_cell[0]
        cdef const uint8_t* bins
        cdef float* cells
        cdef float* cell
        cdef float amounts[QUAD]
        cdef double* totals = &self.running[2, 0]
        memset(&self.histogram[0], 0, self.histogram.shape[0] * sizeof(float))
        memset(totals, 0, width * sizeof(double))
        for i in range((n + step - 1) // step):
            bins = &self.binned.bins[rows[i * step], 0]
            for quad in range(self.binned.starts[rows[i * step]], self.binned.starts[rows[i * step] + 1]):
                cells, n_quads = &self.histogram[self.binned.channel[quad]], n_quads + 1
                for k in range(QUAD):
                    amounts[k] = self.binned.amounts[quad, k] * step
                    totals[self.binned.channel[quad] + k] += amounts[k]
                for column in range(n_columns):
                    cell = cells + (first_cell[column] + bins[column]) * width
                    for k in range(QUAD):
                        cell[k] += amounts[k]
        self.charge(ADD_QUADS, n_quads * (n_columns + QUAD))
        for column in range(n_columns):
            self.gains[column], n = -INFINITY, self.binned.lanes[column].n_edges
            if self.binned.lanes[column].categorical:
                self.scan_stump(column, self.order_categories(column, totals), totals)
                continue
            for k in range(not self.binned.domains[column].has_missing, 2):  # missing values first, then last
                for i in range(n):
                    self.order[i] = <uint8_t>(i + k if i + k < n else 0)
                self.scan_stump(column, n - 1 + self.binned.domains[column].has_missing, totals)

    cdef void scan_stump(self, Py_ssize_t column, Py_ssize_t n_bins, const double* totals) noexcept nogil:
        """Try each prefix of the bins in `order` as the left leaf."""
        cdef Py_ssize_t i, k, last = -1, width = self.binned.width, n_scored = 0
        cdef int sign = self.binned.domains[column].sign
        cdef double* left = &self.running[0, 0]
        cdef double* right = &self.running[1, 0]
        cdef double gain, whole = self.worth(totals), best = self.gains[column] + whole
        cdef const float* cell
        cdef bint heavier = False
        memset(left, 0, width * sizeof(double))
        for i in range(n_bins - 1):
            cell = &self.histogram[(self.binned.first_cell[column] + self.order[i]) * width]
            if cell[COUNT] == 0:
                continue
            for k in range(width):
                left[k] += cell[k]
                right[k] = totals[k] - left[k]
            gain, n_scored = self.worth(left) + self.worth(right), n_scored + 1
            if gain > best and self.large_enough(left) and self.large_enough(right):
                if not sign or self.order[i] == 0 or self.order[i + 1] == 0 or sign * (self.risk(right) - self.risk(left)) >= 0:
                    best, last, heavier = gain, i, left[COUNT] > right[COUNT]
        self.charge(SCAN_CHANNELS, n_scored * width + n_bins)
        if last >= 0:
            self.gains[column] = best - whole
            self.keep_prefix(column, last, heavier)

    cdef Py_ssize_t order_categories(self, Py_ssize_t column, const double* totals) noexcept nogil:
        """Order those that have rows by their share of the class that they differ in most. Returns their number."""
        cdef Py_ssize_t b, k, at, n = 0, chosen = FIRST_CLASS, width = self.binned.width
        cdef Py_ssize_t n_bins = self.binned.lanes[column].n_edges, end = FIRST_CLASS + self.binned.n_classes
        cdef const float* cells = &self.histogram[self.binned.first_cell[column] * width]
        cdef double* spread = &self.running[0, 0]
        cdef double weights[256]
        cdef double total = 0
        cdef float key
        memset(spread, 0, width * sizeof(double))
        for b in range(n_bins):
            weights[b] = NOTHING
            for k in range(FIRST_CLASS, end):
                weights[b] += cells[b * width + k]
            for k in range(FIRST_CLASS, end):
                spread[k] += cells[b * width + k] * cells[b * width + k] / weights[b]
            total += weights[b]
        for k in range(FIRST_CLASS, end):
            spread[k] -= totals[k] * totals[k] / total
            chosen = k if spread[k] > spread[chosen] else chosen
        for b in range(n_bins):
            if cells[b * width + COUNT] > 0:
                key, at, n = <float>(cells[b * width + chosen] / weights[b]), n, n + 1
                while at and self.keys[at - 1] > key:
                    self.keys[at], self.order[at], at = self.keys[at - 1], self.order[at - 1], at - 1
                self.keys[at], self.order[at] = key, <uint8_t>b
        self.charge(SCAN_CHANNELS, n_bins * width + n * n // QUAD)
        return n

    cdef void keep_prefix(self, Py_ssize_t column, Py_ssize_t last, bint heavier) noexcept nogil:
        """Make a column's split of `order` up to `last`. If that side is `heavier`, categories without rows join it."""
        cdef Split* split = &self.splits[column]
        cdef Py_ssize_t b, first = self.binned.first_cell[column]
        memset(split, 0, sizeof(Split))
        split.feature, split.categorical = <int32_t>column, self.binned.lanes[column].categorical
        if not split.categorical:
            split.low, split.high = self.order[0], self.order[last]
            return
        for b in range(last + 1):
            add_member(split, self.order[b])
        for b in range(self.binned.lanes[column].n_edges if heavier else 0):
            if self.histogram[(first + b) * self.binned.width + COUNT] == 0:
                add_member(split, <int32_t>b)

    cdef void best_sums(self, const int32_t* rows, const float* leads, Py_ssize_t n) noexcept nogil:
        """Find each column's split that sends the largest sum of `leads` left. Its gain is that sum."""
        cdef Py_ssize_t i, column, n_columns = self.binned.n_columns
        cdef const int32_t* first_cell = &self.binned.first_cell[0]
        cdef const uint8_t* bins
        cdef float* cells = &self.histogram[0]
        cdef float total, best, lead
        cdef Split* split
        memset(cells, 0, self.binned.n_cells * sizeof(float))
        for i in range(n):
            bins, lead = &self.binned.bins[rows[i], 0], leads[i]
            for column in range(n_columns):
                cells[first_cell[column] + bins[column]] += lead
        for column in range(n_columns):
            split, cells, total, best = &self.splits[column], &self.histogram[first_cell[column]], 0, 0
            memset(split, 0, sizeof(Split))
            split.feature, split.categorical = <int32_t>column, self.binned.lanes[column].categorical
            if split.categorical:
                for i in range(self.binned.lanes[column].n_edges):
                    if cells[i] > 0:
                        best += cells[i]
                        add_member(split, <int32_t>i)
            else:
                for i in range(1, self.binned.lanes[column].n_edges):
                    total += cells[i]
                    if total > best:
                        best, split.high = total, <int32_t>i
                split.low, best = cells[0] <= 0, best + max(cells[0], <float>0)
            self.gains[column] = best
        self.charge(ADD_LEADS, n * n_columns)
        self.charge(SCAN_LEADS, self.binned.n_cells)
