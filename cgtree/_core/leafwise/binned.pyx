"""A sample's rows, with some of their columns cut into newly drawn bins.

The bins keep the thresholds of known splits, and crowd round them. So a series of these reaches every threshold.
"""

cimport cython
from libc.string cimport memset

from cgtree._core.common cimport NO_FEATURE, random_below
from cgtree._core.search.view cimport add_edge

import numpy as np

cdef double BIN_CELL = 4, DRAW_EDGE = 60, SET_UP = 2e5  # costs, in cycles


@cython.final
cdef class Binned:
    def __init__(self, sample, const int32_t[:, ::1] known, const int32_t[::1] features, int n_bins, uint64_t seed):
        self.codes, self.source, self.starts = sample.codes, sample.row, sample.starts
        self.channel, self.amounts, self.state = sample.channel, sample.amounts, seed
        self.n_rows, self.n_columns, self.n_classes = self.source.shape[0], features.shape[0], sample.n_classes
        self.width = (FIRST_CLASS + self.n_classes + QUAD - 1) // QUAD * QUAD
        self.bins = np.empty((self.n_rows, self.n_columns), np.uint8)
        self.lane_bytes = np.zeros(self.n_columns * sizeof(Lane), np.uint8)
        self.first_cell, self.domain_lines = np.empty(self.n_columns, np.int32), sample.domains[features]
        self.lanes, self.domains = <Lane*>&self.lane_bytes[0], <Domain*>&self.domain_lines[0, 0]
        cdef const uint8_t[::1] categorical = sample.categorical
        cdef uint8_t[::1] bin_of = np.empty(np.max(self.domain_lines) + 1, np.uint8)
        cdef Py_ssize_t column
        cdef Lane* lane
        with nogil:
            for column in range(self.n_columns):
                lane = &self.lanes[column]
                lane.feature, lane.categorical = features[column], categorical[features[column]]
                self.choose_edges(lane, self.domains[column].n_levels, <const Split*>&known[0, 0], known.shape[0], n_bins)
                self.fill_column(column, &bin_of[0])
                self.first_cell[column], self.domains[column].n_levels = <int32_t>self.n_cells, lane.n_edges - 1
                self.n_cells += lane.n_edges
        self.work = BIN_CELL * self.n_rows * self.n_columns + DRAW_EDGE * self.n_cells + SET_UP

    cdef void choose_edges(self, Lane* lane, int top, const Split* known, Py_ssize_t n_known, int n_bins) noexcept nogil:
        """Draw the last code of each bin: the known thresholds, codes near them, and the codes of random rows."""
        cdef Py_ssize_t i, step
        if lane.categorical or top <= n_bins:
            for i in range(top + 1):
                lane.edges[i] = <uint32_t>i
            lane.n_edges = top + 1
            return
        add_edge(lane, 0)
        add_edge(lane, top)
        for i in range(n_known):
            if known[i].feature == lane.feature:
                add_edge(lane, known[i].high)
        for i in range(n_known):
            step = 1 + random_below(&self.state, 2)
            while known[i].feature == lane.feature and step * n_bins < 2 * top and lane.n_edges < 3 * n_bins:
                add_edge(lane, min(known[i].high + step, <Py_ssize_t>top))
                add_edge(lane, <Py_ssize_t>known[i].high - step)
                step += 1 + random_below(&self.state, 3 * step)
        for i in range(n_bins):
            add_edge(lane, self.codes[lane.feature, self.source[random_below(&self.state, self.n_rows)]])

    cdef void fill_column(self, Py_ssize_t column, uint8_t* bin_of) noexcept nogil:
        cdef const Lane* lane = &self.lanes[column]
        cdef const uint32_t* codes = &self.codes[lane.feature, 0]
        cdef const int32_t* source = &self.source[0]
        cdef uint8_t* bins = &self.bins[0, column]
        cdef Py_ssize_t i, first = 0, stride = self.n_columns
        for i in range(lane.n_edges):
            memset(bin_of + first, <int>i, lane.edges[i] + 1 - first)
            first = lane.edges[i] + 1
        for i in range(self.n_rows):
            bins[i * stride] = bin_of[codes[source[i]]]

    cdef Split to_bins(self, Split split) noexcept nogil:
        """The same split on these columns and bins. It has NO_FEATURE if its column is not among them."""
        cdef int column, feature = split.feature
        cdef uint32_t high = split.high
        split.feature, split.high = NO_FEATURE, 0
        for column in range(self.n_columns):
            if self.lanes[column].feature == feature:
                split.feature = column
                while split.high + 1 < <uint32_t>self.lanes[column].n_edges and self.lanes[column].edges[split.high + 1] <= high:
                    split.high += 1
        return split

    cdef Split to_codes(self, Split split) noexcept nogil:
        cdef const Lane* lane = &self.lanes[split.feature]
        split.feature, split.high = lane.feature, 0 if split.categorical else lane.edges[split.high]
        return split
