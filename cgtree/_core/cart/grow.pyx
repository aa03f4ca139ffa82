"""Grows CART trees on samples of the rows, a level at a time, over columns that were sorted once.

The thresholds between bins are scored from a histogram. Those within a bin are scored from its sorted rows, but only
if a bound leaves them a chance. So each split is the exact best, while most rows cost one addition per column.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX, int32_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from cgtree._core.cart.columns cimport MAX_BINS, Columns
from cgtree._core.common cimport NO_FEATURE, SPLIT_WORDS, Split, add_member, goes_left, raised, random_below

import numpy as np


cdef enum:
    OUT = 128    # the node of a row that is out of the sample or in a leaf; no level is wider
    GROUP = 4    # columns whose histograms are filled in one pass, so that their additions overlap
    BLOCK = 256  # rows fetched at a time


cdef struct Row:
    double weight
    int32_t index
    int32_t slot  # its node and class, as a place among one bin's cells


cdef struct Node:
    double weight, count, squares                        # all its rows; squares sums the squared class weights
    double left_weight, left_count, left_squares, cross  # the rows passed so far; cross sums left x all, by class
    double score                                         # of the best split: the Gini decrease, plus a constant
    uint32_t previous                                    # the last code passed
    bint open


@cython.final
cdef class Cart:
    """One object serves one thread."""

    cdef Columns columns
    cdef const int32_t[::1] label, units
    cdef const uint8_t[::1] stop
    cdef const double[::1] full_weight, full_count
    cdef double min_rows, min_weight
    cdef Py_ssize_t depth, n_classes, stride, width, n_active
    cdef uint64_t state
    cdef uint8_t[::1] row_bytes, node_of
    cdef double[::1] weight, count  # in the sample
    cdef Row* active
    cdef Node nodes[OUT]
    cdef Split* best                # of the nodes in the current level
    cdef double[:, ::1] whole, passed, hope
    cdef double[:, ::1] histograms  # [column of the group, (bin, node, class)]; after the classes, the rows if needed
    cdef int32_t[::1] features

    def __init__(self, Columns columns, label, weight, count, units, depth, min_rows, min_weight, stop):
        """A row is drawn as `units` equal parts, so that a row which stands for many is thinned, not dropped."""
        self.columns, self.stop = columns, stop
        self.label, self.full_weight, self.full_count, self.units = label, weight, count, units
        self.depth, self.min_rows, self.min_weight, self.n_classes = depth, min_rows, min_weight, label.max() + 1
        self.stride = self.n_classes + (min_rows > 1)
        width, most = 1 << (depth - 1), columns.top.shape[1]
        self.row_bytes, self.node_of = np.empty(len(label) * sizeof(Row), np.uint8), np.empty(len(label), np.uint8)
        self.active = <Row*>&self.row_bytes[0]
        self.weight, self.count = np.empty((2, len(label)))
        self.whole, self.passed = np.empty((2, width, self.n_classes))
        self.hope = np.empty((most, width))
        size = most * width * self.stride
        self.histograms = np.empty((GROUP if size <= 1 << 18 else 1, size))
        self.features = np.empty(columns.codes.shape[0], np.int32)

    def grow(self, uint64_t seed, double fraction):
        """One tree on a sample: its packed splits by node, and the first code to the right of each threshold.

        A threshold's `high` is the last code to its left, among the sample's rows at that node.
        """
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
                self.best = <Split*>&tree[self.width - 1, 0]
                self.open_level()
                self.choose_splits()
                self.send_down(&next_code[self.width - 1])
        return splits, next_codes

    cdef void draw(self, double fraction) noexcept nogil:
        """Selection sampling: each unit is taken with the chance that leaves the sample at its exact size."""
        cdef Py_ssize_t r, u, taken, remaining = 0, n = 0
        cdef uint64_t state = self.state
        for r in range(self.units.shape[0]):
            remaining += self.units[r]
        cdef Py_ssize_t wanted = max(1, <Py_ssize_t>(fraction * remaining + 0.5))
        cdef double share
        for r in range(self.units.shape[0]):
            taken = 0
            for u in range(self.units[r]):
                taken += random_below(&state, remaining) < wanted - taken
                remaining -= 1
            wanted -= taken
            share = <double>taken / self.units[r]
            self.weight[r], self.count[r] = self.full_weight[r] * share, self.full_count[r] * share
            self.node_of[r] = OUT * (taken == 0)
            self.active[n] = Row(self.weight[r], <int32_t>r, self.label[r])
            n += taken > 0
        self.state, self.n_active = state, n
        for r in range(self.features.shape[0]):
            self.features[r] = <int32_t>r

    cdef void open_level(self) noexcept nogil:
        """Total the rows of each node in the level. Only nodes of more than one class stay open."""
        cdef Py_ssize_t i, k, present
        cdef double* cells = &self.histograms[0, 0]
        memset(self.nodes, 0, self.width * sizeof(Node))
        memset(cells, 0, self.width * self.stride * sizeof(double))
        for i in range(self.n_active):
            cells[self.active[i].slot] += self.active[i].weight
        for i in range(self.n_active if self.min_rows > 1 else 0):
            self.nodes[self.node_of[self.active[i].index]].count += self.count[self.active[i].index]
        for i in range(self.width):
            present = 0
            for k in range(self.n_classes):
                self.whole[i, k] = cells[i * self.stride + k]
                self.nodes[i].weight += self.whole[i, k]
                self.nodes[i].squares += self.whole[i, k] * self.whole[i, k]
                present += self.whole[i, k] > 0
            self.nodes[i].open = present > 1

    cdef void choose_splits(self) noexcept nogil:
        """Give each open node of the level its best split."""
        cdef Py_ssize_t i, f, first = 0, size, n_features = self.features.shape[0]
        # A random order of the columns breaks ties.
        for i in range(n_features):
            f = i + random_below(&self.state, n_features - i)
            self.features[i], self.features[f] = self.features[f], self.features[i]
        while first < n_features and self.n_active and not raised(&self.stop[0]):
            size = GROUP if min(self.histograms.shape[0], n_features - first) >= GROUP else 1
            self.fill_histograms(&self.features[first], size)
            for i in range(size):
                self.scan_column(self.features[first + i], &self.histograms[i, 0])
            first += size

    cdef void fill_histograms(self, const int32_t* features, Py_ssize_t size) noexcept nogil:
        """Sum the rows by bin, node and class, for a few columns at once."""
        cdef Py_ssize_t i, j, r, step = self.width * self.stride
        cdef const uint8_t* bins[GROUP]
        cdef double* cells[GROUP]
        cdef Row row
        for j in range(size):
            bins[j], cells[j] = &self.columns.bins[features[j], 0], &self.histograms[j, 0]
            memset(cells[j], 0, self.columns.n_bins[features[j]] * step * sizeof(double))
        if size == GROUP:
            for i in range(self.n_active):
                row = self.active[i]
                for j in range(GROUP):
                    cells[j][bins[j][row.index] * step + row.slot] += row.weight
        else:
            for i in range(self.n_active):
                row = self.active[i]
                cells[0][bins[0][row.index] * step + row.slot] += row.weight
        for i in range(self.n_active if self.min_rows > 1 else 0):
            r = self.active[i].index
            for j in range(size):
                cells[j][bins[j][r] * step + self.node_of[r] * self.stride + self.n_classes] += self.count[r]

    cdef void scan_column(self, Py_ssize_t f, const double* cells) noexcept nogil:
        """Try one column's splits at every open node."""
        cdef Py_ssize_t i
        cdef int low
        if self.columns.categorical[f]:
            for i in range(self.width):
                if self.nodes[i].open:
                    self.scan_categories(f, i, cells)
            return
        # With low = 0 the missing values go left.
        for low in range(self.columns.end[f, 0] == 0, 2):
            for i in range(self.width):
                if self.nodes[i].open:
                    self.scan_bins(f, i, cells, low)
            if self.columns.n_bins[f] <= self.columns.n_levels[f]:
                self.scan_rows(f, cells, low)

    cdef void send_down(self, int32_t* next_code) noexcept nogil:
        """Move the rows to the next level, and note the codes on either side of each threshold."""
        cdef const uint32_t* codes[OUT]
        cdef uint32_t below[OUT]
        cdef uint32_t above[OUT]
        cdef uint32_t code, right
        cdef Py_ssize_t i, node, kept = 0, stride = self.stride
        cdef uint8_t* node_of = &self.node_of[0]
        cdef Row* active = self.active
        cdef Split* best = self.best
        for node in range(self.width):
            below[node], above[node], codes[node] = 0, INT32_MAX, NULL
            if best[node].feature != NO_FEATURE:
                codes[node] = &self.columns.codes[best[node].feature, 0]
        for i in range(self.n_active):
            node = node_of[active[i].index]
            if codes[node] == NULL:
                node_of[active[i].index] = OUT
                continue
            code = codes[node][active[i].index]
            right = not goes_left(&best[node], code)
            # Products instead of branches, which would be mispredicted. Less one, a code of 0 is the largest.
            if code * (1 - right) > below[node]:
                below[node] = code
            if code * right - <uint32_t>1 < above[node]:
                above[node] = code - 1
            active[kept] = Row(active[i].weight, active[i].index, active[i].slot + <int32_t>((node + right) * stride))
            node_of[active[kept].index] = <uint8_t>(2 * node + right)
            kept += 1
        self.n_active = kept
        for node in range(self.width):
            if codes[node] != NULL and not best[node].categorical:
                best[node].high, next_code[node] = below[node], 0 if above[node] == INT32_MAX else above[node] + 1

    cdef inline const double* cell(self, const double* cells, Py_ssize_t b, Py_ssize_t i) noexcept nogil:
        return &cells[(b * self.width + i) * self.stride]

    cdef inline void rewind(self, Py_ssize_t i) noexcept nogil:
        """Empty a node's left side."""
        cdef Node* node = &self.nodes[i]
        node.left_weight = node.left_count = node.left_squares = node.cross = 0
        memset(&self.passed[i, 0], 0, self.n_classes * sizeof(double))

    cdef inline void pass_cell(self, Py_ssize_t i, const double* cell) noexcept nogil:
        """Move one bin to a node's left side."""
        cdef Node* node = &self.nodes[i]
        cdef double* passed = &self.passed[i, 0]
        cdef const double* whole = &self.whole[i, 0]
        cdef double left, weight = 0, squares = 0, cross = 0
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            left = passed[k] + cell[k]
            passed[k] = left
            weight += left
            squares += left * left
            cross += left * whole[k]
        node.left_weight, node.left_squares, node.cross = weight, squares, cross
        if self.min_rows > 1:
            node.left_count += cell[self.n_classes]

    cdef inline void pass_row(self, Py_ssize_t i, Py_ssize_t r, Py_ssize_t label, double weight) noexcept nogil:
        cdef Node* node = &self.nodes[i]
        node.left_squares += weight * (2 * self.passed[i, label] + weight)
        node.cross += weight * self.whole[i, label]
        node.left_weight += weight
        self.passed[i, label] += weight
        if self.min_rows > 1:
            node.left_count += self.count[r]

    cdef inline bint improves(self, Node* node) noexcept nogil:
        """Whether the rows passed so far make the best left side yet. If so, the score is updated."""
        cdef double left = node.left_weight, right = node.weight - left
        cdef double scaled = node.left_squares * right + (node.squares - 2 * node.cross + node.left_squares) * left
        if scaled <= node.score * left * right or min(left, right) < max(self.min_weight, 1e-12 * node.weight):
            return False
        if self.min_rows > 1 and min(node.left_count, node.count - node.left_count) < self.min_rows:
            return False
        node.score = scaled / (left * right) * (1 + 1e-13)
        return True

    cdef inline void try_threshold(self, Py_ssize_t f, Py_ssize_t i, int low, uint32_t high) noexcept nogil:
        if self.improves(&self.nodes[i]):
            memset(&self.best[i], 0, sizeof(Split))
            self.best[i].feature, self.best[i].low, self.best[i].high = <int32_t>f, low, high

    cdef void scan_bins(self, Py_ssize_t f, Py_ssize_t i, const double* cells, int low) noexcept nogil:
        """Try the thresholds between bins, and note in `hope` a bound on those within each."""
        cdef const uint32_t* top = &self.columns.top[f, 0]
        cdef Py_ssize_t b
        self.rewind(i)
        for b in range(low, self.columns.n_bins[f]):
            self.hope[b, i] = self.bound(i, self.cell(cells, b, i)) if b and top[b] > top[b - 1] + 1 else 0
            self.pass_cell(i, self.cell(cells, b, i))
            self.try_threshold(f, i, low, top[b])

    cdef inline double bound(self, Py_ssize_t i, const double* cell) noexcept nogil:
        """No threshold within the next bin scores more. With weights L, R and W on the left, on the right and in all,
        and l and w of one class, the Gini decrease is the sum over classes of (l W - L w)^2, divided by L R W. The
        bin's own class weights limit each term, and L R is least at one of its ends."""
        cdef Node* node = &self.nodes[i]
        cdef double total = node.weight, left = node.left_weight, inside = 0, largest = 0, spread = 0, lead, reach
        cdef Py_ssize_t k
        for k in range(self.n_classes):
            inside += cell[k]
            largest = max(largest, cell[k])
        if largest == inside and self.min_rows <= 1 and self.min_weight == 0:
            return 0  # over rows of one class the score is convex, so an end of the bin is best
        for k in range(self.n_classes):
            lead = self.passed[i, k] * total - left * self.whole[i, k]
            reach = max(lead + cell[k] * (total - self.whole[i, k]), (inside - cell[k]) * self.whole[i, k] - lead)
            spread += reach * reach
        cdef double sides = min(left * (total - left), (left + inside) * (total - left - inside))
        return (node.squares * sides + spread) / (sides * total) if sides > 0 else INFINITY

    cdef void scan_rows(self, Py_ssize_t f, const double* cells, int low) noexcept nogil:
        """Try the thresholds within the bins whose bound beats the best split."""
        cdef uint8_t wanted[OUT + 1]
        cdef Py_ssize_t reached[OUT]
        cdef Py_ssize_t b, i, at
        cdef bint any_wanted
        wanted[OUT] = False
        for i in range(self.width):
            self.rewind(i)
            reached[i] = low
        for b in range(1, self.columns.n_bins[f]):
            any_wanted = False
            for i in range(self.width):
                wanted[i] = self.nodes[i].open and self.hope[b, i] > self.nodes[i].score
                if wanted[i]:
                    for at in range(reached[i], b):
                        self.pass_cell(i, self.cell(cells, at, i))
                    reached[i], self.nodes[i].previous, any_wanted = b + 1, 0, True
            if any_wanted:
                self.scan_bin(f, b, wanted, low)

    cdef void scan_bin(self, Py_ssize_t f, Py_ssize_t b, const uint8_t* wanted, int low) noexcept nogil:
        """Rows are fetched in blocks, by loops without branches, so that their misses in the cache overlap."""
        cdef Row block[BLOCK]
        cdef uint32_t codes[BLOCK]
        cdef const uint32_t* order = &self.columns.order[f, 0]
        cdef Py_ssize_t at, r, i, n, first = self.columns.end[f, b - 1], end = self.columns.end[f, b]
        while first < end:
            n = 0
            for at in range(first, min(first + BLOCK, end)):
                block[n].index = <int32_t>order[at]
                n += wanted[self.node_of[order[at]]]
            for at in range(n):
                r = block[at].index
                block[at].weight, block[at].slot, codes[at] = self.weight[r], self.label[r], self.columns.codes[f, r]
            for at in range(n):
                i = self.node_of[block[at].index]
                if self.nodes[i].previous and codes[at] != self.nodes[i].previous:
                    self.try_threshold(f, i, low, self.nodes[i].previous)
                self.nodes[i].previous = codes[at]
                self.pass_row(i, block[at].index, block[at].slot, block[at].weight)
            first += BLOCK

    cdef void scan_categories(self, Py_ssize_t f, Py_ssize_t i, const double* cells) noexcept nogil:
        """Categories are ordered by their share of the node's largest class, which is exact for two classes."""
        cdef double shares[MAX_BINS]
        cdef int order[MAX_BINS]
        cdef Py_ssize_t code, k, at, n = 0, largest = 0
        cdef double weight, share
        for k in range(self.n_classes):
            if self.whole[i, k] > self.whole[i, largest]:
                largest = k
        for code in range(self.columns.n_bins[f]):
            weight = 0
            for k in range(self.n_classes):
                weight += self.cell(cells, code, i)[k]
            if weight > 0:
                share, at = self.cell(cells, code, i)[largest] / weight, n
                while at and shares[at - 1] > share:
                    shares[at], order[at] = shares[at - 1], order[at - 1]
                    at -= 1
                shares[at], order[at] = share, <int>code
                n += 1
        self.rewind(i)
        for at in range(n - 1):
            self.pass_cell(i, self.cell(cells, order[at], i))
            if self.improves(&self.nodes[i]):
                memset(&self.best[i], 0, sizeof(Split))
                self.best[i].feature, self.best[i].categorical = <int32_t>f, True
                for k in range(at + 1):
                    add_member(&self.best[i], order[k])
