"""Fills histograms of signed amounts, and finds the split that sends the best sum left."""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset

from cgtree._core.search.view cimport Block, Lane
from cgtree._core.common cimport NO_FEATURE, add_member, goes_left, raised, random_below
from cgtree._core.search.loops cimport LANES, choose_loops

import numpy as np

cdef enum:
    BATCH = 1 << 16  # rows between looks at the stop flag

cdef double CLEAR_CELL = 0.1, ADD_CELL = 1.2, ADD_ROW = 16, SCAN_CELL = 0.45, SCAN_LANE = 5  # costs, in cycles
cdef double SCORE_GAIN = 0.9, SCORE_SIDE = 1.4, SCORE_SIZE = 0.6, SCORE_LANE = 12
cdef Cost FILL_MODES = Cost(1, 20), PICK_BINS = Cost(3, 30), SORT_BINS = Cost(0.7, 30)


@cython.final
cdef class Scanner:
    def __init__(self, View view, uint64_t seed, bint portable):
        self.view, self.state, self.loops = view, seed, choose_loops(portable)
        self.rows, self.signs, self.amounts = np.empty((3, view.n_rows + 1), np.int32)
        self.highest, self.lowest = np.empty((2, view.n_lanes), np.int32)
        self.ordered, self.order = np.empty((view.n_channels, 256 * LANES), np.int32), np.empty((LANES, 256), np.uint8)

    cdef void clear(self, int32_t* histogram) noexcept nogil:
        memset(histogram, 0, self.view.n_cells * sizeof(int32_t))
        self.work += CLEAR_CELL * self.view.n_cells

    cdef int32_t add(self, int32_t* histogram, Py_ssize_t n, Py_ssize_t channel, int32_t total) noexcept nogil:
        """Adds the first n listed rows, each its sign times its amount in a channel (or 1, if the channel is -1). Takes
        the histogram's total, and returns the new one."""
        cdef Py_ssize_t i
        cdef const int32_t* amount = &self.view.amount[max(channel, 0), 0]
        cdef const int32_t* rows = &self.rows[0]
        cdef const int32_t* signs = &self.signs[0]
        cdef int32_t* amounts = &self.amounts[0]
        cdef const Block* block
        for i in range(n):
            amounts[i] = signs[i] * (amount[rows[i]] if channel >= 0 else 1)
            total += amounts[i]
        for i in range((n + BATCH - 1) // BATCH):
            if raised(&self.view.stop[0]):
                break
            self.work += ADD_CELL * self.loops.add_rows(histogram, rows + i * BATCH, amounts + i * BATCH,
                                                        min(n - i * BATCH, <Py_ssize_t>BATCH), &self.view.starts[0],
                                                        &self.view.cells[0])
        memset(histogram, 0, LANES * sizeof(int32_t))
        for i in range(self.view.n_blocks if n else 0):
            block = &self.view.blocks[i]
            if block.skips:
                self.loops.fill_modes(histogram + block.first_cell, block.n_bins, block.modes, total)
                self.charge(FILL_MODES, block.n_bins)
        self.work += ADD_ROW * n
        return total

    cdef int32_t sent_left(self, const int32_t* histogram, const Split* split) noexcept nogil:
        """The sum of a histogram's bins that a split sends left."""
        cdef const Lane* lane = &self.view.lanes[split.feature]
        cdef int32_t total = 0
        cdef int b
        histogram += lane.first_cell
        if split.categorical:
            for b in range(lane.n_bins):
                total += histogram[LANES * b] * goes_left(split, b)
        else:
            for b in range(split.low, min(<int>split.high + 1, lane.n_bins)):
                total += histogram[LANES * b]
        self.work += lane.n_bins
        return total

    cdef int32_t best_sum(self, const int32_t* histogram, int32_t total) noexcept nogil:
        """The most that any split sends left. Each lane's own most is left in `highest`."""
        cdef Py_ssize_t i, lane, b
        cdef int32_t best = 0
        cdef int32_t* highest = &self.highest[0]
        cdef int32_t* lowest = &self.lowest[0]
        cdef const int32_t* cells
        for i in range(self.view.n_blocks):
            cells = histogram + self.view.blocks[i].first_cell
            if self.view.blocks[i].categorical:
                for lane in range(LANES * i, LANES * (i + 1)):
                    highest[lane] = lowest[lane] = 0
                    for b in range(self.view.lanes[lane].n_bins):
                        highest[lane] += max(cells[LANES * b + lane % LANES], 0)
            else:
                self.loops.extremes(cells, self.view.blocks[i].n_bins, highest + LANES * i, lowest + LANES * i)
        for lane in range(self.view.n_lanes):
            highest[lane] = max(highest[lane], total - lowest[lane])
            best = max(best, highest[lane])
        self.work += SCAN_CELL * self.view.n_cells + SCAN_LANE * self.view.n_lanes
        return best

    cdef void pick(self, const int32_t* histogram, int32_t total, int32_t best, Split* out) noexcept nogil:
        """After best_sum(): one of the splits that send `best` left, at random."""
        cdef Py_ssize_t lane, chosen = 0, ties = 0
        for lane in range(self.view.n_lanes):
            if self.highest[lane] == best and self.view.lanes[lane].feature != NO_FEATURE:
                ties += 1
                if ties == 1 or random_below(&self.state, ties) == 0:
                    chosen = lane
        self.pick_in_lane(histogram, total, chosen, out)

    cdef void pick_in_lane(self, const int32_t* histogram, int32_t total, Py_ssize_t lane, Split* out) noexcept nogil:
        """After best_sum(): one of the best splits of a lane, at random."""
        cdef int32_t prefix = 0, best = self.highest[lane]
        cdef int b, n_ties = 0, n_bins = self.view.lanes[lane].n_bins
        cdef int ties[512]
        histogram += self.view.lanes[lane].first_cell
        self.charge(PICK_BINS, n_bins)
        memset(out, 0, sizeof(Split))
        out.feature, out.categorical = <int32_t>lane, self.view.lanes[lane].categorical
        if out.categorical:
            for b in range(n_bins):
                if histogram[LANES * b] > 0 or (histogram[LANES * b] == 0 and random_below(&self.state, 2)):
                    add_member(out, b)
            return
        ties[0] = 0
        for b in range(n_bins):
            prefix += histogram[LANES * b]
            if prefix == best:
                ties[n_ties] = 2 * b
                n_ties += 1
            if total - prefix == best:
                ties[n_ties] = 2 * b + 1
                n_ties += 1
        cut_at(out, ties[random_below(&self.state, n_ties)])

    cdef bint best_scored(self, const int32_t* histograms, const Terms* terms, Split* out) noexcept nogil:
        """The best split under side constraints and least sizes, if any has those sizes."""
        cdef float scores[LANES]
        cdef int32_t places[LANES]
        cdef float best = -1e29
        cdef Py_ssize_t i, j, b, ties = 0
        cdef const Block* block
        for i in range(self.view.n_blocks):
            block = &self.view.blocks[i]
            if block.categorical:
                self.loops.scores(self.in_order(histograms, i, terms), 256 * LANES, block.n_bins, terms, scores,
                                  places)
            else:
                self.loops.scores(histograms + block.first_cell, self.view.n_cells, block.n_bins, terms, scores, places)
            for j in range(LANES):
                if scores[j] < best or self.view.lanes[LANES * i + j].feature == NO_FEATURE:
                    continue
                ties, best = 1 if scores[j] > best else ties + 1, scores[j]
                if random_below(&self.state, ties) == 0:
                    memset(out, 0, sizeof(Split))
                    out.feature, out.categorical = <int32_t>(LANES * i + j), block.categorical
                    if not block.categorical:
                        cut_at(out, places[j])
                    for b in range(self.view.lanes[LANES * i + j].n_bins if block.categorical else 0):
                        if (b <= places[j] >> 1) != (places[j] & 1):
                            add_member(out, self.order[j, b])
        self.work += ((SCORE_GAIN + SCORE_SIDE * terms.n_sides + SCORE_SIZE * terms.n_sizes) * self.view.n_cells
                      + SCORE_LANE * self.view.n_lanes)
        return ties > 0

    cdef const int32_t* in_order(self, const int32_t* histograms, Py_ssize_t block, const Terms* terms) noexcept nogil:
        """A block of categories as if ordered: by their gain at the constraints' prices, for their size."""
        cdef float keys[256]
        cdef float key, size
        cdef Py_ssize_t j, b, c, at, stride = self.view.n_cells, n_channels = self.view.n_channels
        cdef const Lane* lane
        cdef const int32_t* cells
        for c in range(n_channels):
            memset(&self.ordered[c, 0], 0, LANES * self.view.blocks[block].n_bins * sizeof(int32_t))
        for j in range(LANES):
            lane = &self.view.lanes[LANES * block + j]
            cells = histograms + lane.first_cell
            for b in range(lane.n_bins):
                key, size = <float>cells[LANES * b], 1
                for c in range(1, n_channels):
                    if c <= terms.n_sides:
                        key -= terms.price[c] * cells[c * stride + LANES * b]
                    size += fabs(cells[c * stride + LANES * b])
                key, at = key / size, b
                while at and keys[at - 1] < key:
                    keys[at], self.order[j, at] = keys[at - 1], self.order[j, at - 1]
                    at -= 1
                keys[at], self.order[j, at] = key, <uint8_t>b
            for c in range(n_channels):
                for b in range(lane.n_bins):
                    self.ordered[c, LANES * b + j] = cells[c * stride + LANES * self.order[j, b]]
            self.work += lane.n_bins * (SORT_BINS.fixed + SORT_BINS.each * lane.n_bins)
        return &self.ordered[0, 0]


cdef inline void cut_at(Split* split, int place) noexcept nogil:
    """A threshold from its place: twice the last bin of the prefix, plus 1 if the prefix goes right."""
    split.low, split.high = (place >> 1) + 1 if place & 1 else 0, 255 if place & 1 else place >> 1
