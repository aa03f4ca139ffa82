"""Grows CART trees on samples of the rows, a level at a time, over columns that were sorted once."""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Split, add_member, goes_left, raised, random_below

import numpy as np


cdef struct Row:
    double weight
    float count
    short node      # its place in the current level; -1 once it is out of the sample or in a leaf
    short label


cdef struct Node:
    double weight, count, squares                        # all its rows; squares sums the squared class weights
    double left_weight, left_count, left_squares, cross  # the rows passed so far; cross sums left x all, by class
    double score                                         # of the best split: the Gini decrease, plus a constant
    uint32_t previous                                    # the last code passed
    bint open


def sort_rows(const uint32_t[::1] codes, Py_ssize_t n_levels, uint32_t[::1] order):
    """Fill `order` with the rows by ascending code."""
    cdef int64_t[::1] place = np.zeros(n_levels + 2, np.int64)
    cdef Py_ssize_t r
    with nogil:
        for r in range(codes.shape[0]):
            place[codes[r] + 1] += 1
        for r in range(n_levels):
            place[r + 1] += place[r]
        for r in range(codes.shape[0]):
            order[place[codes[r]]] = <uint32_t>r
            place[codes[r]] += 1


@cython.final
cdef class Cart:
    """One object serves one thread."""

    cdef const uint32_t[:, ::1] codes, order
    cdef const int32_t[::1] n_levels, label, units
    cdef const uint8_t[::1] categorical, has_missing, stop
    cdef const double[::1] weight, count
    cdef double min_rows, min_weight
    cdef Py_ssize_t depth, n_classes, width, n_active
    cdef uint64_t state
    cdef uint8_t[::1] row_bytes, node_bytes
    cdef Row* rows
    cdef Node* nodes
    cdef Split* best          # of the nodes in the current level
    cdef int32_t* next_code
    cdef double[:, ::1] whole, passed
    cdef double[::1] histogram
    cdef int32_t[::1] features, active

    def __init__(self, codes, order, n_levels, categorical, has_missing, label, weight, count, units,
                 depth, min_rows, min_weight, stop):
        """A row is drawn as `units` equal parts, so that a row which stands for many is thinned, not dropped."""
        self.codes, self.order, self.n_levels = codes, order, n_levels
        self.categorical, self.has_missing, self.stop = categorical, has_missing, stop
        self.label, self.weight, self.count, self.units = label, weight, count, units
        self.depth, self.min_rows, self.min_weight, self.n_classes = depth, min_rows, min_weight, label.max() + 1
        width = 1 << (depth - 1)
        self.row_bytes = np.empty(len(label) * sizeof(Row), np.uint8)
        self.node_bytes = np.empty(width * sizeof(Node), np.uint8)
        self.rows, self.nodes = <Row*>&self.row_bytes[0], <Node*>&self.node_bytes[0]
        self.whole, self.passed = np.empty((2, width, self.n_classes))
        by_histogram = width * 256 * (self.n_classes + 1) if categorical.any() else 0
        self.histogram = np.empty(max(by_histogram, min(2 * len(label), 1 << 16)))
        self.features, self.active = np.empty(len(codes), np.int32), np.empty(len(label), np.int32)

    def grow(self, uint64_t seed, double fraction):
        """One tree on a sample: its packed splits by node, and the first code to the right of each threshold."""
        splits = np.zeros(((1 << self.depth) - 1, SPLIT_WORDS), np.int32)
        splits[:, 0] = NO_FEATURE
        next_codes = np.zeros(len(splits), np.int32)
        cdef int32_t[:, ::1] tree = splits
        cdef int32_t[::1] next_code = next_codes
        cdef Py_ssize_t level
        self.state = seed
        with nogil:
            self.draw(fraction)
            for level in range(self.depth):
                self.width = 1 << level
                self.best, self.next_code = <Split*>&tree[self.width - 1, 0], &next_code[self.width - 1]
                self.open_level()
                self.choose_splits()
                self.send_down()
        return splits, next_codes

    cdef void draw(self, double fraction) noexcept nogil:
        # Selection sampling: each unit is taken with the chance that leaves the sample at its exact size.
        cdef Py_ssize_t r, u, taken, remaining = 0
        for r in range(self.units.shape[0]):
            remaining += self.units[r]
        cdef Py_ssize_t wanted = max(1, <Py_ssize_t>(fraction * remaining + 0.5))
        cdef double share
        self.n_active = 0
        for r in range(self.units.shape[0]):
            taken = 0
            for u in range(self.units[r]):
                taken += random_below(&self.state, remaining) < wanted - taken
                remaining -= 1
            wanted -= taken
            share = <double>taken / self.units[r]
            self.rows[r] = Row(self.weight[r] * share, <float>(self.count[r] * share), 0 if taken else -1,
                               <short>self.label[r])
            self.active[self.n_active] = <int32_t>r
            self.n_active += taken > 0
        for r in range(self.features.shape[0]):
            self.features[r] = <int32_t>r

    cdef void open_level(self) noexcept nogil:
        cdef Py_ssize_t i, k, present
        cdef Row* row
        memset(self.nodes, 0, self.width * sizeof(Node))
        memset(&self.whole[0, 0], 0, self.width * self.n_classes * sizeof(double))
        for i in range(self.n_active):
            row = &self.rows[self.active[i]]
            self.whole[row.node, row.label] += row.weight
            self.nodes[row.node].count += row.count
        for i in range(self.width):
            present = 0
            for k in range(self.n_classes):
                self.nodes[i].weight += self.whole[i, k]
                self.nodes[i].squares += self.whole[i, k] * self.whole[i, k]
                present += self.whole[i, k] > 0
            self.nodes[i].open = present > 1

    cdef void choose_splits(self) noexcept nogil:
        cdef Py_ssize_t i, f, node, size
        cdef int low
        for i in range(self.features.shape[0]):
            if raised(&self.stop[0]):
                return
            # A random order of the features breaks ties.
            f = i + random_below(&self.state, self.features.shape[0] - i)
            self.features[i], self.features[f] = self.features[f], self.features[i]
            f = self.features[i]
            size = (self.n_levels[f] + <Py_ssize_t>1) * (self.n_classes + 1)
            if self.categorical[f] or self.width * size <= min(self.histogram.shape[0], 2 * self.n_active):
                self.fill_histogram(f, size)
                for node in range(self.width):
                    if self.nodes[node].open and self.categorical[f]:
                        self.scan_categories(f, node, &self.histogram[node * size])
                    elif self.nodes[node].open:
                        for low in range(1 - self.has_missing[f], 2):
                            self.scan_histogram(f, node, &self.histogram[node * size], low)
            else:
                for low in range(1 - self.has_missing[f], 2):
                    self.scan_sorted(f, low)

    cdef void send_down(self) noexcept nogil:
        cdef Py_ssize_t i, r, kept = 0
        cdef Split* split
        for i in range(self.n_active):
            r = self.active[i]
            split = &self.best[self.rows[r].node]
            if split.feature == NO_FEATURE:
                self.rows[r].node = -1
            else:
                self.rows[r].node = 2 * self.rows[r].node + 1 - goes_left(split, self.codes[split.feature, r])
                self.active[kept] = <int32_t>r
                kept += 1
        self.n_active = kept

    cdef inline void rewind(self, Py_ssize_t i) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        node.left_weight = node.left_count = node.left_squares = node.cross = 0
        node.previous = 0
        memset(&self.passed[i, 0], 0, self.n_classes * sizeof(double))

    cdef inline void shift(self, Py_ssize_t i, Py_ssize_t label, double weight) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        node.left_squares += weight * (2 * self.passed[i, label] + weight)
        node.cross += weight * self.whole[i, label]
        node.left_weight += weight
        self.passed[i, label] += weight

    cdef inline bint improves(self, Node* node) noexcept nogil:
        # Whether the rows passed so far make the best left side yet. If so, the score is updated.
        cdef double left = node.left_weight, right = node.weight - left
        cdef double scaled = node.left_squares * right + (node.squares - 2 * node.cross + node.left_squares) * left
        if scaled <= node.score * left * right or not node.open:
            return False
        if min(left, right) < max(self.min_weight, 1e-12 * node.weight):
            return False
        if self.min_rows > 1 and min(node.left_count, node.count - node.left_count) < self.min_rows:
            return False
        node.score = scaled / (left * right) * (1 + 1e-13)
        return True

    cdef inline void try_threshold(self, Py_ssize_t f, Py_ssize_t i, int low, uint32_t code) noexcept nogil:
        if self.improves(&self.nodes[i]):
            memset(&self.best[i], 0, sizeof(Split))
            self.best[i].feature, self.best[i].low, self.best[i].high = <int32_t>f, low, self.nodes[i].previous
            self.next_code[i] = code
        self.nodes[i].previous = code

    cdef void scan_sorted(self, Py_ssize_t f, int low) noexcept nogil:
        # With low = 0 the missing values, whose code is 0, go left.
        cdef Py_ssize_t i
        cdef const uint32_t* order = &self.order[f, 0]
        cdef const uint32_t* codes = &self.codes[f, 0]
        cdef uint32_t code
        cdef Row row
        for i in range(self.width):
            self.rewind(i)
        for i in range(self.order.shape[1]):
            row, code = self.rows[order[i]], codes[order[i]]
            if row.node < 0 or code < <uint32_t>low:
                continue
            if code != self.nodes[row.node].previous:
                self.try_threshold(f, row.node, low, code)
            self.shift(row.node, row.label, row.weight)
            self.nodes[row.node].left_count += row.count

    cdef void fill_histogram(self, Py_ssize_t f, Py_ssize_t size) noexcept nogil:
        # A cell holds the class weights of one node and code, then the number of rows.
        cdef Py_ssize_t i, n_classes = self.n_classes
        cdef const uint32_t* codes = &self.codes[f, 0]
        cdef double* cell
        cdef Row* row
        memset(&self.histogram[0], 0, self.width * size * sizeof(double))
        for i in range(self.n_active):
            row = &self.rows[self.active[i]]
            cell = &self.histogram[row.node * size + codes[self.active[i]] * (n_classes + 1)]
            cell[row.label] += row.weight
            cell[n_classes] += row.count

    cdef inline void shift_cell(self, Py_ssize_t i, const double* cell) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            self.shift(i, k, cell[k])
        self.nodes[i].left_count += cell[self.n_classes]

    cdef void scan_histogram(self, Py_ssize_t f, Py_ssize_t i, const double* cells, int low) noexcept nogil:
        cdef Py_ssize_t code, stride = self.n_classes + 1
        self.rewind(i)
        for code in range(low, self.n_levels[f] + 1):
            if cells[code * stride + self.n_classes] > 0:
                self.try_threshold(f, i, low, <uint32_t>code)
                self.shift_cell(i, &cells[code * stride])

    cdef void scan_categories(self, Py_ssize_t f, Py_ssize_t i, const double* cells) noexcept nogil:
        # Categories are ordered by their share of the node's largest class, which is exact for two classes.
        cdef double shares[256]
        cdef int order[256]
        cdef Py_ssize_t code, k, at, n = 0, largest = 0, stride = self.n_classes + 1
        cdef double weight, share
        for k in range(self.n_classes):
            if self.whole[i, k] > self.whole[i, largest]:
                largest = k
        for code in range(self.n_levels[f] + 1):
            weight = 0
            for k in range(self.n_classes):
                weight += cells[code * stride + k]
            if weight > 0:
                share, at = cells[code * stride + largest] / weight, n
                while at and shares[at - 1] > share:
                    shares[at], order[at] = shares[at - 1], order[at - 1]
                    at -= 1
                shares[at], order[at] = share, <int>code
                n += 1
        self.rewind(i)
        for at in range(n - 1):
            self.shift_cell(i, &cells[order[at] * stride])
            if self.improves(&self.nodes[i]):
                memset(&self.best[i], 0, sizeof(Split))
                self.best[i].feature, self.best[i].categorical = <int32_t>f, True
                for k in range(at + 1):
                    add_member(&self.best[i], order[k])
