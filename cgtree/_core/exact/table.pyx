"""What the exact searches read: the rows, and each column sorted and binned.

A bin of a histogram has a cell for the gain of each label; with two labels, only one, for the first label's lead.
"""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t
from libc.string cimport memset

from cgtree._core.common cimport raised

import numpy as np


cdef extern from "exact/running_sums.h" nogil:
    enum: LANES "CG_LANES"
    void fetch_early "cg_fetch_early"(const void* address)


cdef enum:
    AHEAD = 12            # rows
    FINENESS = 8          # chance moves a gain by about sqrt(rows); a coarse bin holds this many times fewer rows
    MAX_CELLS = 1 << 18   # of one histogram with more than two labels


cdef void sort_rows(const Axis* axis, Py_ssize_t n_rows, uint32_t* places, uint32_t* order) noexcept nogil:
    """Leaves in `places` where each code's rows end."""
    cdef const uint32_t* codes = axis.codes
    cdef uint32_t passed = 0
    cdef Py_ssize_t i, code
    memset(places, 0, axis.n_codes * sizeof(uint32_t))
    for i in range(n_rows):
        places[codes[i]] += 1
    for i in range(axis.n_codes):
        code = code_at(axis, i)
        places[code], passed = passed, passed + places[code]
    for i in range(n_rows):
        code = codes[i]
        passed = places[code]
        order[passed], places[code] = <uint32_t>i, passed + 1


@cython.final
cdef class Table:
    """Depth 1 needs only this object. Depth 2 needs `reserve`, `prepare` for every axis, and `fill`, in that order."""

    def __init__(self, rows, codes, const int64_t[:, ::1] axes, charges, bounds, stop):
        """Each line of `axes` is a feature, whether it is categorical, `low`, and the number of codes."""
        cdef Py_ssize_t i
        self.codes, self.bounds, self.stop = codes, bounds, stop
        self.kind, self.weight, self.top = rows.kind, rows.weight, rows.top
        self.gain, self.diagonal, self.count, self.mass = rows.gain, rows.diagonal, rows.count, rows.mass
        self.least, self.sized = Size(rows.min_rows, rows.min_mass), rows.sized
        self.n_rows, self.n_labels, self.n_axes = self.kind.shape[0], self.gain.shape[1], axes.shape[0]
        self.charges, self.gini, self.lead = charges, rows.gini, self.n_labels == 2 and not rows.gini
        self.axis_bytes = np.zeros((self.n_axes + 1) * sizeof(Axis), np.uint8)
        self.axes, self.max_codes = <Axis*>&self.axis_bytes[0], 1
        for i in range(self.n_axes):
            self.axes[i] = Axis(<int32_t>axes[i, 0], axes[i, 1] != 0, <uint32_t>axes[i, 2], axes[i, 3], 0, 0,
                                &self.codes[axes[i, 0], 0], NULL, NULL, False, NULL)
            self.max_codes = max(self.max_codes, axes[i, 3])

    cdef void allowed_cuts(self, const uint32_t* rows, Py_ssize_t n,
                           Py_ssize_t* first, Py_ssize_t* last) noexcept nogil:
        """Both sides are large enough if from `first` to `last` of these rows go left."""
        cdef Size left = Size(0, 0), right = Size(0, 0)
        first[0], last[0] = 0, n
        while first[0] < n and not self.allows(left):
            left = plus(left, self.size(rows[first[0]]))
            first[0] += 1
        while last[0] > 0 and not self.allows(right):
            last[0] -= 1
            right = plus(right, self.size(rows[last[0]]))

    def reserve(self):
        """Make room for the orders and levels."""
        cdef Py_ssize_t i, n_levels = 0
        for i in range(self.n_axes):
            n_levels += self.axes[i].n_codes
        self.orders = np.empty((self.n_axes, self.n_rows), np.uint32)
        self.level_bytes, self.hides = np.zeros(n_levels * sizeof(Level), np.uint8), np.zeros(n_levels, np.uint8)
        n_levels = 0
        for i in range(self.n_axes):
            self.axes[i].order, self.axes[i].hides = &self.orders[i, 0], &self.hides[n_levels]
            self.axes[i].levels = <Level*>&self.level_bytes[0] + n_levels
            n_levels += self.axes[i].n_codes

    def prepare(self, const int64_t[::1] axes):
        """Sort and bin some axes. Threads may do so at once for different ones."""
        cdef uint32_t[::1] scratch = np.empty(self.max_codes, np.uint32)
        cdef Py_ssize_t i
        with nogil:
            for i in range(axes.shape[0]):
                if not raised(&self.stop[0]):
                    self.bin(&self.axes[axes[i]], &scratch[0])

    cdef void bin(self, Axis* axis, uint32_t* scratch) noexcept nogil:
        """Neighbouring codes share a bin if all their rows are of one kind: a threshold gains no less at an end of
        it."""
        cdef Level* levels = axis.levels
        cdef Level* level
        cdef const int32_t* kind = &self.kind[0]
        cdef const double* top = &self.top[0]
        cdef Py_ssize_t i, n_bins = 0, run, lane = 0, width = 1 if self.n_labels == 2 else self.n_labels
        cdef uint32_t seen, previous = 0
        cdef bint mixed
        sort_rows(axis, self.n_rows, scratch, axis.order)
        for i in range(self.n_rows):
            level = &levels[axis.codes[i]]
            level.top += top[i]
            level.cell |= (<uint32_t>kind[i] << 16) | (kind[i] ^ 0xFFFF)  # the kinds' bits, set and unset
        for i in range(axis.n_codes):
            level = &levels[code_at(axis, i)]
            seen, level.end = level.cell, scratch[code_at(axis, i)]
            mixed = (seen >> 16) & seen != 0
            n_bins += axis.categorical | ((seen != 0) & (mixed | (seen != previous)))
            level.cell, previous = <uint32_t>max(n_bins - 1, 0), seen
        if width > 1 and not axis.categorical and n_bins > 2 * FINENESS * sqrt(self.n_rows):
            n_bins, axis.coarse = self.coarsen(axis, <Py_ssize_t>(sqrt(self.n_rows) / FINENESS)), True
        if width == 1 and not axis.categorical:
            run = (n_bins + LANES - 1) // LANES
            for i in range(axis.n_codes):
                level = &levels[code_at(axis, i)]
                lane += level.cell >= (lane + 1) * run
                level.cell = <uint32_t>((level.cell - lane * run) * LANES + lane)
            axis.n_cells = run * LANES
        elif width == 1 or n_bins * width <= min(4 * self.n_rows * (1 if self.diagonal else width), MAX_CELLS):
            for i in range(axis.n_codes):
                levels[i].cell *= width
            axis.n_cells = n_bins * width

    cdef Py_ssize_t coarsen(self, Axis* axis, Py_ssize_t max_rows) noexcept nogil:
        """Bins the codes afresh, `max_rows` to a bin unless one code has more. Returns the number of bins."""
        cdef Py_ssize_t rank, begin = 0, passed = 0, last = 0
        cdef Level* level
        for rank in range(axis.n_codes):
            level = &axis.levels[code_at(axis, rank)]
            if begin < passed < level.end:
                if level.end - begin > max_rows:
                    begin, last = passed, last + 1
                else:
                    axis.hides[last] = True
            level.cell, passed = <uint32_t>last, level.end
        return last + 1

    def fill(self):
        """Add up the histograms of all rows."""
        cdef Py_ssize_t i, block, row, n_binned = 0, n_cells = 0
        cdef Axis* axis
        cdef int32_t[::1] binned = np.empty(self.n_axes + 1, np.int32)
        cdef uint32_t rows[256]
        cdef bint two = self.n_labels == 2, by_kind = self.diagonal and not two
        self.axes[self.n_axes].n_cells = self.n_labels
        for i in range(self.n_axes + 1):
            self.axes[i].offset, binned[n_binned] = n_cells, <int32_t>i
            n_cells += self.axes[i].n_cells
            n_binned += self.axes[i].n_cells > 0
        self.whole, self.amount = np.zeros(n_cells), np.empty(self.n_rows)
        self.slots = np.empty((self.n_rows, self.n_axes + 1), np.uint32)
        with nogil:
            for block in range(0, self.n_rows, 256):
                if raised(&self.stop[0]):
                    break
                for i in range(n_binned - 1):
                    axis = &self.axes[binned[i]]
                    for row in range(block, min(block + 256, self.n_rows)):
                        self.slots[row, binned[i]] = <uint32_t>(
                            axis.offset + axis.levels[axis.codes[row]].cell + self.kind[row] * by_kind)
                for row in range(block, min(block + 256, self.n_rows)):
                    self.slots[row, self.n_axes] = <uint32_t>(n_cells - self.n_labels + self.kind[row] * self.diagonal)
                    self.amount[row] = self.weight[row] * (1 - 2 * two * self.kind[row])
                    rows[row - block] = <uint32_t>row
                self.add_rows(rows, min(256, self.n_rows - block), 1, &binned[0], n_binned, &self.whole[0])

    cdef void add_rows(self, const uint32_t* rows, Py_ssize_t n, double sign, const int32_t* axes, Py_ssize_t n_axes,
                       double* cells) noexcept nogil:
        """Row by row, so that successive sums are in different histograms and need not wait for one another."""
        cdef const uint32_t* all_slots = &self.slots[0, 0]
        cdef const double* amounts = &self.amount[0]
        cdef const uint32_t* slots
        cdef const double* gain
        cdef double* cell
        cdef double amount
        cdef Py_ssize_t i, j, k, stride = self.n_axes + 1, n_labels = self.n_labels
        if self.diagonal:
            for i in range(n):
                k = rows[min(i + AHEAD, n - 1)]
                fetch_early(amounts + k)
                fetch_early(all_slots + k * stride + axes[0])
                fetch_early(all_slots + k * stride + axes[n_axes - 1])
                slots, amount = all_slots + rows[i] * stride, sign * amounts[rows[i]]
                for j in range(n_axes):
                    cells[slots[axes[j]]] += amount
            return
        for i in range(n):
            if raised(&self.stop[0]):
                return
            slots, amount = all_slots + rows[i] * stride, sign * amounts[rows[i]]
            gain = &self.gain[self.kind[rows[i]], 0]
            for j in range(n_axes):
                cell = cells + slots[axes[j]]
                for k in range(n_labels):
                    cell[k] += amount * gain[k]
