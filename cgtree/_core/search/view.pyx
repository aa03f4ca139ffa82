"""The search's view of one subtree: its rows, gathered by class, and their columns, cut into a few bins.

Each view draws its bins anew. They keep the tree's own thresholds, and crowd round them and round the rows that it gets
wrong. So a series of views reaches every threshold, though each is small enough to scan quickly.

A *lane* is one column's slot in a vector register: histograms interleave eight columns, a *block*, so that one
instruction scans them all. A *channel* is one sum over rows: the gain, a side constraint, or a leaf's size.
"""

from libc.math cimport lrint, sqrt
from libc.string cimport memmove, memset

from cgtree._core.common cimport NO_FEATURE, goes_left, raised, random_below
from cgtree._core.search.loops cimport LANES, MIXED

import numpy as np

cdef enum:
    SPARE_CELLS = 8   # take the amounts of the entries that pad a row's list
    STEPS = 4096      # in the table that leads from a code to its bin

cdef double ROUTE = 30, BIN_CELL = 8, DRAW_EDGE = 40, LANE = 2000, SET_UP = 1e5  # costs, in cycles


cdef class View:
    def __init__(self, sample, const double[:, ::1] rates, bint counted, const int32_t[:, ::1] tree, Py_ssize_t focus,
                 const int32_t[::1] features, int n_bins, uint64_t seed, stop):
        """An entry adds weight times rates[channel, kind] to each channel; if `counted`, its count to one more.

        `n_bins` is the most for a column; few rows get fewer.
        """
        cdef const int32_t[::1] row = sample.row, label = sample.label, kind = sample.kind
        cdef const double[::1] weight = sample.weight, count = sample.count
        cdef const uint8_t[::1] categorical = sample.categorical, has_missing = sample.has_missing
        cdef const Split* nodes = <const Split*>&tree[0, 0]
        cdef Py_ssize_t i, c, f, e, n_features = features.shape[0], room = 2 * n_features + 2 * LANES
        cdef int low
        self.codes, self.n_levels, self.n_classes = sample.codes, sample.n_levels, sample.n_classes
        self.focus, self.state, self.stop, self.n_channels = focus, seed, stop, rates.shape[0] + counted
        self.depth = int(tree.shape[0]).bit_length() - int(focus + 1).bit_length()
        self.entry, self.source, self.wrong = np.empty((3, row.shape[0] + 64 * self.n_classes), np.int32)
        self.class_start = np.empty(self.n_classes + 1, np.int32)
        self.lane_bytes, self.block_bytes = np.empty(room * sizeof(Lane), np.uint8), np.zeros(room * sizeof(Block), "B")
        self.lanes, self.blocks = <Lane*>&self.lane_bytes[0], <Block*>&self.block_bytes[0]
        with nogil:
            self.gather(nodes, &row[0], &label[0], &kind[0], &weight[0], row.shape[0], rates)
            n_bins = min(n_bins, 16 + <int>(1.6 * sqrt(self.n_rows)))
            for i in range(n_features):
                f = features[i]
                for low in range(1 if categorical[f] else 1 - has_missing[f], 2):
                    self.lanes[self.n_lanes].feature, self.lanes[self.n_lanes].low = <int32_t>f, low
                    self.lanes[self.n_lanes].categorical = categorical[f]
                    self.choose_edges(&self.lanes[self.n_lanes], nodes, tree.shape[0], n_bins)
                    self.lanes[self.n_lanes].n_bins = self.lanes[self.n_lanes].n_edges
                    if low and has_missing[f] and not categorical[f]:
                        self.lanes[self.n_lanes].n_bins += 1
                    self.n_lanes += 1
            room = (self.n_lanes + 3) // 4 * 4
            self.lay_out()
        self.amount = np.empty((self.n_channels, 64 * self.n_words), np.int32)
        self.word_amount = np.empty((self.n_channels, self.n_words), np.int32)
        self.present, self.bins = np.zeros(self.n_words, np.uint64), np.empty((self.n_lanes, 64 * self.n_words), "B")
        self.starts, self.cells = np.zeros(64 * self.n_words + 1, np.uint32), np.empty(self.n_rows * room + 4, "H")
        with nogil:
            for i in range(64 * self.n_words):
                e = self.entry[i]
                self.present[i >> 6] |= (<uint64_t>(e >= 0)) << (i & 63)
                for c in range(self.n_channels):
                    if e >= 0:
                        self.amount[c, i] = <int32_t>lrint(weight[e] * rates[c, kind[e]] if c < rates.shape[0]
                                                           else count[e])
                    if i & 63 == 0:
                        self.word_amount[c, i >> 6] = self.amount[c, i] if e >= 0 else 0
                    elif e >= 0 and self.amount[c, i] != self.amount[c, i - 1]:
                        self.word_amount[c, i >> 6] = MIXED
            for i in range(self.n_lanes):
                self.fill_lane(i)
            self.list_cells()
        self.work = ROUTE * row.shape[0] + (BIN_CELL * self.n_rows + DRAW_EDGE * n_bins + LANE) * room + SET_UP

    cdef void gather(self, const Split* tree, const int32_t* row, const int32_t* label, const int32_t* kind,
                     const double* weight, Py_ssize_t n, const double[:, ::1] rates) noexcept nogil:
        """List the entries that reach the subtree, by class, and sum what the rest of the tree gets right."""
        cdef Py_ssize_t k, c, node, e = 0, at = 0
        cdef bint inside
        for k in range(self.n_classes):
            self.class_start[k] = <int32_t>(at >> 6)
            while e < n and label[e] == k:
                node, inside = 0, self.focus == 0
                while tree[node].feature != NO_FEATURE:
                    node = 2 * node + 2 - goes_left(&tree[node], self.codes[tree[node].feature, row[e]])
                    inside |= node == self.focus
                if inside:
                    self.entry[at], self.source[at], self.wrong[self.n_wrong] = <int32_t>e, row[e], <int32_t>at
                    self.n_wrong += tree[node].low != k
                    self.n_rows += 1
                    at += 1
                elif tree[node].low == k:
                    for c in range(rates.shape[0]):
                        self.outside[c] += lrint(weight[e] * rates[c, kind[e]])
                e += 1
            while at & 63 or (at == 0 and k == self.n_classes - 1):
                self.entry[at], self.source[at] = -1, self.source[at - 1] if at else 0
                at += 1
        self.n_words = self.class_start[self.n_classes] = <int32_t>(at >> 6)
        self.outside_leaves = count_leaves(tree, 0) - count_leaves(tree, self.focus)

    cdef void choose_edges(self, Lane* lane, const Split* tree, Py_ssize_t n_nodes, int n_bins) noexcept nogil:
        """Draw a lane's bin edges: the tree's thresholds, codes near them, and codes of random rows."""
        cdef Py_ssize_t i, place, k, n_own = 0, top = self.n_levels[lane.feature], span = 1, node = self.focus
        cdef Py_ssize_t own[256]
        cdef int draw
        lane.n_edges = 0
        if lane.categorical or top <= n_bins:
            for i in range(0 if lane.categorical else lane.low, top + 1):
                lane.edges[lane.n_edges] = <uint32_t>i
                lane.n_edges += 1
            return
        add_edge(lane, top)
        add_edge(lane, 0)
        while node < n_nodes:
            for i in range(node, node + span):
                if tree[i].feature == lane.feature:
                    own[n_own] = min(<Py_ssize_t>tree[i].high, top)
                    add_edge(lane, own[n_own])
                    n_own += 1
            node, span = 2 * node + 1, 2 * span
        for i in range(3 * n_bins // 2):
            if lane.n_edges >= n_bins:
                break
            draw = random_below(&self.state, 8)
            if n_own and draw < 2:
                # As likely within 10 codes of a threshold as from 10 to 100 away, and so on.
                span = 1 + random_below(&self.state, 1 + (top >> (3 + random_below(&self.state, bit_length(top)))))
                add_edge(lane, min(own[random_below(&self.state, n_own)] + (span if draw else -span), top))
                continue
            place, k = random_below(&self.state, 64 * self.n_words), random_below(&self.state, self.n_classes)
            if self.n_wrong and draw < 6:
                place = self.wrong[random_below(&self.state, self.n_wrong)]
            elif draw == 6 and self.class_start[k + 1] > self.class_start[k]:
                place = 64 * self.class_start[k] + place % (64 * (self.class_start[k + 1] - self.class_start[k]))
            add_edge(lane, <Py_ssize_t>self.codes[lane.feature, self.source[place]] - random_below(&self.state, 2))

    cdef void lay_out(self) noexcept nogil:
        """Group the lanes into blocks. A block is as long as its longest lane, so lanes of like length go together."""
        cdef Py_ssize_t i, j, first, n_ordered = 0, gap
        cdef Lane swap
        cdef Block* block
        for i in range(self.n_lanes):
            first = i
            for j in range(i, self.n_lanes):
                if rank(&self.lanes[j]) > rank(&self.lanes[first]):
                    first = j
            if first != i:
                swap = self.lanes[i]
                self.lanes[i] = self.lanes[first]
                self.lanes[first] = swap
            n_ordered += not self.lanes[i].categorical
        gap = (LANES - n_ordered % LANES) % LANES
        memmove(&self.lanes[n_ordered + gap], &self.lanes[n_ordered], (self.n_lanes - n_ordered) * sizeof(Lane))
        self.n_blocks, self.n_cells = (self.n_lanes + gap + LANES - 1) // LANES, SPARE_CELLS
        for i in range(LANES * self.n_blocks):
            if n_ordered <= i < n_ordered + gap or i >= self.n_lanes + gap:
                self.lanes[i].feature, self.lanes[i].n_bins, self.lanes[i].categorical = NO_FEATURE, 1, False
            block = &self.blocks[i // LANES]
            if i % LANES == 0:
                block.first_cell, block.n_bins = <int32_t>self.n_cells, self.lanes[i].n_bins
                block.categorical = self.lanes[i].categorical
                self.n_cells += LANES * block.n_bins
            self.lanes[i].first_cell = <int32_t>(block.first_cell + i % LANES)
        self.n_lanes = LANES * self.n_blocks

    cdef void fill_lane(self, Py_ssize_t index) noexcept nogil:
        """Write each row's bin in one lane, and find the commonest bin, which rows need not list."""
        cdef Lane* lane = &self.lanes[index]
        cdef uint8_t* bins = &self.bins[index, 0]
        cdef uint8_t table[STEPS]
        cdef int32_t counts[256]
        cdef Py_ssize_t i, first = 0, last, n_bits = 64 * self.n_words
        cdef int b, mode = 0
        lane.skipped = 0
        if lane.feature == NO_FEATURE or raised(&self.stop[0]):
            memset(bins, 0, n_bits)
            return
        cdef const uint32_t* codes = &self.codes[lane.feature, 0]
        cdef const int32_t* source = &self.source[0]
        cdef const uint32_t* edges = lane.edges
        cdef int shift = max(0, bit_length(self.n_levels[lane.feature]) - bit_length(STEPS - 1))
        cdef int missing = lane.n_bins - 1 if lane.low and not lane.categorical else 0
        cdef uint32_t code
        table[0] = 0
        for b in range(lane.n_edges):
            last = (edges[b] >> shift) + 1
            memset(&table[first], b, last - first)
            first = last
        for i in range(n_bits):
            code = codes[source[i]]
            b = table[code >> shift]
            while shift and code > edges[b]:
                b += 1
            bins[i] = <uint8_t>(b if code else missing)
        memset(counts, 0, sizeof(counts))
        for i in range(256):
            b = bins[i * n_bits >> 8]
            counts[b] += 1
            mode = b if counts[b] > counts[mode] else mode
        lane.skipped = mode if counts[mode] > 64 else -1
        self.blocks[index // LANES].modes[index % LANES] = <uint8_t>mode
        self.blocks[index // LANES].skips |= lane.skipped >= 0

    cdef void list_cells(self) noexcept nogil:
        """List for each row the histogram cells that it adds to."""
        cdef Py_ssize_t i, index, at = 0, n_bits = 64 * self.n_words
        cdef uint16_t* cells = &self.cells[0]
        cdef const uint8_t* bins = &self.bins[0, 0]
        cdef const Lane* lanes = self.lanes
        cdef int b
        for i in range(n_bits):
            if self.entry[i] >= 0 and not raised(&self.stop[0]):
                for index in range(self.n_lanes):
                    b = bins[index * n_bits + i]
                    cells[at] = <uint16_t>(lanes[index].first_cell + LANES * b)
                    at += b != lanes[index].skipped
                while at & 3:
                    cells[at] = at & 7
                    at += 1
            self.starts[i + 1] = <uint32_t>at

    cdef bint to_bins(self, const Split* split, Split* out) noexcept nogil:
        """Returns whether this view has the split's column. The lane becomes the feature, and bins the codes."""
        cdef Py_ssize_t index, found = -1
        for index in range(self.n_lanes):
            if self.lanes[index].feature == split.feature and (found < 0 or self.lanes[index].low == split.low):
                found = index
        if found < 0:
            return False
        out[0] = split[0]
        out.feature, out.low, out.high = <int32_t>found, 0, 0
        while not out.categorical and <int>out.high + 1 < self.lanes[found].n_edges:
            if self.lanes[found].edges[out.high + 1] > split.high:
                break
            out.high += 1
        return True

    cdef bint to_codes(self, const Split* split, Split* out) noexcept nogil:
        """Returns whether the sides change places: over bins a suffix may go left, over codes only a prefix."""
        cdef const Lane* lane = &self.lanes[split.feature]
        cdef int last = split.low - 1 if split.low else split.high
        out[0] = split[0]
        out.feature = lane.feature
        if not split.categorical:
            out.low = lane.low if last < lane.n_edges else 0
            out.high = lane.edges[min(last, lane.n_edges - 1)] if lane.n_edges else 0
        return split.low != 0


cdef inline int rank(const Lane* lane) noexcept nogil:
    return lane.n_bins - 1000 * lane.categorical


cdef inline int bit_length(Py_ssize_t number) noexcept nogil:
    cdef int length = 0
    while number >> length:
        length += 1
    return length
