"""The two sides of a root split that keeps moving, and the most that one more split can gain on each.

Each axis has a histogram of the left side, which is brought up to date only when it is read, by the rows that have
changed sides since. A cell holds the gain of each label; with two labels, only the first one's lead. Leaf sizes are
ignored here. An axis whose histogram would be too large is scanned row by row.
"""

cimport cython
from libc.stdint cimport int32_t, uint8_t, uint32_t
from libc.string cimport memcmp, memcpy, memset

from cgtree._core.common cimport goes_left, raised
from cgtree._core.shallow_stump cimport Found, read_axis

import numpy as np


def bin_axis(rows, axis, Py_ssize_t max_cells):
    """Each row's place in the axis's histogram, and the histogram of all rows: empty if it passes `max_cells`."""
    cdef Axis view = read_axis(axis)
    cdef const int32_t[::1] kind = rows.kind
    cdef const double[::1] amount = rows.amount
    cdef const double[:, ::1] gain = rows.gain
    cdef const uint8_t[::1] stop = rows.stop
    cdef Py_ssize_t r, k, n_bins, width = 1 if gain.shape[1] == 2 else gain.shape[1]
    cdef bint diagonal = rows.diagonal
    slots = np.empty(kind.shape[0], np.uint32)
    cdef uint32_t[::1] slot = slots
    with nogil:
        n_bins = number_bins(&view, &kind[0], kind.shape[0], &slot[0])
    histogram = np.zeros(n_bins * width if width == 1 or n_bins * width <= max_cells else 0)
    cdef double[::1] cells = histogram
    with nogil:
        for r in range(kind.shape[0] if cells.shape[0] else 0):
            slot[r] = <uint32_t>(slot[r] * width + (kind[r] if diagonal and width > 1 else 0))
            if diagonal:
                cells[slot[r]] += amount[r]
            elif not raised(&stop[0]):
                for k in range(width):
                    cells[slot[r] + k] += amount[r] * gain[kind[r], k]
    return slots, histogram


cdef Py_ssize_t number_bins(const Axis* axis, const int32_t* kind, Py_ssize_t n, uint32_t* bins) noexcept nogil:
    # Neighbouring codes share a bin if all their rows are of one kind: a threshold gains no less at one of its ends.
    cdef Py_ssize_t i, end, begin = 0, n_bins = 0
    cdef int32_t only, previous = -1
    if axis.categorical:
        memcpy(bins, axis.codes, n * sizeof(uint32_t))
        return axis.n_codes
    while begin < n:
        only, end = kind[axis.order[begin]], begin + 1
        while end < n and axis.codes[axis.order[end]] == axis.codes[axis.order[begin]]:
            only = only if kind[axis.order[end]] == only else -1
            end += 1
        n_bins += (only < 0) | (only != previous)
        for i in range(begin, end):
            bins[axis.order[i]] = <uint32_t>(n_bins - 1)
        previous, begin = only, end
    return n_bins


@cython.final
cdef class Sides:
    """One object serves one thread."""

    def __init__(self, Stumps stumps, table):
        self.stumps, self.table = stumps, table
        self.n_axes, self.n_labels, self.n_rows = len(table.axes), stumps.n_labels, stumps.n_rows
        self.axis_bytes = np.empty(self.n_axes * sizeof(Axis), np.uint8)
        self.place_bytes = np.empty(self.n_axes * sizeof(Place), np.uint8)
        self.axes, self.held = <Axis*>&self.axis_bytes[0], <Place*>&self.place_bytes[0]
        for i, axis in enumerate(table.axes):
            self.axes[i] = read_axis(axis)
        self.slots, self.offsets, self.whole = table.slots, table.offsets, table.histograms
        self.amount, self.whole_totals = table.rows.amount, np.array(table.rows.totals)
        self.left, self.running = np.empty(len(table.histograms)), np.empty(self.n_labels)
        self.totals, self.side = np.empty((2, self.n_labels)), np.empty(self.n_rows, np.uint8)
        self.behind, self.group = np.empty(self.n_axes, np.int32), np.empty(self.n_axes, np.int32)

    cdef void start(self, Py_ssize_t root, bint all_left) noexcept nogil:
        # Takes a new root axis, with all rows on one side; on the right, if it is categorical.
        cdef Py_ssize_t i
        self.root = &self.axes[root]
        memset(&self.place, 0, sizeof(Place))
        self.place.cut, self.place.subset.categorical = self.n_rows * all_left, self.root.categorical
        memset(&self.side[0], LEFT if all_left else RIGHT, self.n_rows)
        for i in range(self.n_axes):
            self.held[i] = self.place
        for i in range(self.n_labels):
            self.totals[LEFT, i] = self.whole_totals[i] * all_left
        for i in range(self.left.shape[0]):
            self.left[i] = self.whole[i] * all_left
        if self.root.categorical:
            memset(self.starts, 0, sizeof(self.starts))
            for i in range(self.n_rows):
                self.starts[self.root.codes[i] + 1] += 1
            for i in range(self.root.n_codes):
                self.starts[i + 1] += self.starts[i]
        self.stumps.work += self.left.shape[0] + 5 * self.n_rows

    cdef void move(self, const Place* place) noexcept nogil:
        cdef Place old = self.place
        cdef Py_ssize_t k
        self.place = place[0]
        self.transfer(&old, 0)
        for k in range(self.n_labels):
            self.totals[RIGHT, k] = self.whole_totals[k] - self.totals[LEFT, k]

    cdef void measure(self, const Child* children, Py_ssize_t n, double* left, double* right) noexcept nogil:
        # Writes the gain of each child by axis, and that of a leaf after the last axis. A NULL side is left out.
        cdef double* out[2]
        cdef double both[2]
        cdef Py_ssize_t i, k, axis, n_behind = 0
        cdef int side
        cdef bint binned
        cdef Found found
        out[LEFT], out[RIGHT] = left, right
        for i in range(n):
            axis = children[i].axis
            if (left and children[i].on[LEFT]) or (right and children[i].on[RIGHT]):
                self.behind[n_behind] = <int32_t>axis
                n_behind += self.offsets[axis + 1] > self.offsets[axis]
        self.catch_up(n_behind)
        for side in range(2):
            if out[side]:
                out[side][self.n_axes] = 0
                for k in range(self.n_labels):
                    out[side][self.n_axes] = max(out[side][self.n_axes], self.totals[side, k])
        for i in range(n):
            axis, both[LEFT] = children[i].axis, -1
            binned = self.offsets[axis + 1] > self.offsets[axis]
            for side in range(2):
                if not out[side] or not children[i].on[side] or raised(&self.stumps.stop[0]):
                    continue
                if not binned:
                    self.stumps.search(&self.axes[axis], &self.side[0], side, &found)
                    out[side][axis] = found.relaxed
                elif self.n_labels > 2:
                    out[side][axis] = self.scan_labels(axis, side)
                else:
                    if both[LEFT] == -1:
                        self.scan_two_labels(axis, both)
                    out[side][axis] = both[side]
        self.stumps.work += 100 + 40 * n + 4 * self.n_labels

    cdef void catch_up(self, Py_ssize_t n_behind) noexcept nogil:
        # Axes that were last read at one place are updated together, row by row: their sums then overlap in time.
        cdef Py_ssize_t i, n_group, n_others
        cdef int32_t axis
        cdef Place old
        while n_behind:
            old, n_group, n_others = self.held[self.behind[0]], 0, 0
            for i in range(n_behind):
                axis = self.behind[i]
                if memcmp(&self.held[axis], &old, sizeof(Place)) == 0:
                    self.held[axis], self.group[n_group] = self.place, axis
                    n_group += 1
                else:
                    self.behind[n_others] = axis
                    n_others += 1
            self.transfer(&old, n_group)
            n_behind = n_others

    cdef void transfer(self, const Place* old, Py_ssize_t n_group) noexcept nogil:
        # Moves the rows between `old` and the current place: in the group's histograms or, with no group, the totals.
        cdef Py_ssize_t code, begin = min(old.cut, self.place.cut), end = max(old.cut, self.place.cut)
        cdef double sign = 1 if self.place.cut > old.cut else -1
        for code in range(self.root.n_codes if self.root.categorical else 1):
            if self.root.categorical:
                begin, end = self.starts[code], self.starts[code + 1]
                sign = <int>goes_left(&self.place.subset, code) - <int>goes_left(&old.subset, code)
            self.stumps.work += 2
            if sign == 0:
                continue
            self.stumps.work += (end - begin) * (3 + n_group) * (1 if self.stumps.diagonal else self.n_labels)
            if n_group:
                self.shift_cells(begin, end, sign, n_group)
            else:
                self.shift_totals(begin, end, sign)

    cdef void shift_totals(self, Py_ssize_t begin, Py_ssize_t end, double sign) noexcept nogil:
        cdef const uint32_t* order = self.root.order
        cdef const int32_t* kind = &self.stumps.kind[0]
        cdef const double* weight = &self.stumps.weight[0]
        cdef double* totals = &self.totals[LEFT, 0]
        cdef uint8_t* side = &self.side[0]
        cdef bint diagonal = self.stumps.diagonal
        cdef Py_ssize_t i, k, row
        for i in range(begin, end):
            row = order[i]
            side[row] = LEFT if sign > 0 else RIGHT
            if diagonal:
                totals[kind[row]] += sign * weight[row]
            elif not raised(&self.stumps.stop[0]):
                for k in range(self.n_labels):
                    totals[k] += sign * weight[row] * self.stumps.gain[kind[row], k]

    cdef void shift_cells(self, Py_ssize_t begin, Py_ssize_t end, double sign, Py_ssize_t n_group) noexcept nogil:
        cdef const int32_t* group = &self.group[0]
        cdef const uint8_t* stop = &self.stumps.stop[0]
        cdef const uint32_t* slots
        cdef const double* gain
        cdef double* cells = &self.left[0]
        cdef double* cell
        cdef double amount
        cdef Py_ssize_t i, j, k, row
        for i in range(begin, end):
            if raised(stop):
                return
            row = self.root.order[i]
            slots, amount = &self.slots[row, 0], sign * self.amount[row]
            if self.stumps.diagonal:
                for j in range(n_group):
                    cells[slots[group[j]]] += amount
            else:
                gain = &self.stumps.gain[self.stumps.kind[row], 0]
                for j in range(n_group):
                    cell = &cells[slots[group[j]]]
                    for k in range(self.n_labels):
                        cell[k] += amount * gain[k]

    cdef void scan_two_labels(self, Py_ssize_t axis, double* gains) noexcept nogil:
        # A threshold is best where the first label's running lead is highest or lowest. One pass serves both sides.
        cdef const double* left = &self.left[self.offsets[axis]]
        cdef const double* whole = &self.whole[self.offsets[axis]]
        cdef Py_ssize_t i, n = self.offsets[axis + 1] - self.offsets[axis]
        cdef double lead = 0, high = 0, low = 0, right_lead = 0, right_high = 0, right_low = 0
        if self.axes[axis].categorical:
            for i in range(n):
                high += max(left[i], 0.0)
                right_high += max(whole[i] - left[i], 0.0)
        else:
            for i in range(n):
                lead += left[i]
                right_lead += whole[i] - left[i]
                high, low = max(high, lead), min(low, lead)
                right_high, right_low = max(right_high, right_lead), min(right_low, right_lead)
        gains[LEFT] = max(self.totals[LEFT, 1] + high, self.totals[LEFT, 0] - low)
        gains[RIGHT] = max(self.totals[RIGHT, 1] + right_high, self.totals[RIGHT, 0] - right_low)
        self.stumps.work += 2 * n

    cdef double scan_labels(self, Py_ssize_t axis, int side) noexcept nogil:
        cdef const double* left = &self.left[self.offsets[axis]]
        cdef const double* whole = &self.whole[self.offsets[axis]]
        cdef const double* totals = &self.totals[side, 0]
        cdef double* running = &self.running[0]
        cdef Py_ssize_t i, k, width = self.n_labels, n = (self.offsets[axis + 1] - self.offsets[axis]) // width
        cdef double best = 0, before, after
        self.stumps.work += 2 * n * width
        if self.axes[axis].categorical:
            for i in range(n):
                for k in range(width):
                    self.stumps.cells[k, i] = whole[i * width + k] - left[i * width + k] if side else left[i * width + k]
            return self.stumps.best_pair(n)
        memset(running, 0, width * sizeof(double))
        for i in range(n):
            before = after = 0
            for k in range(width):
                running[k] += whole[k] - left[k] if side else left[k]
                before, after = max(before, running[k]), max(after, totals[k] - running[k])
            best = max(best, before + after)
            left += width
            whole += width
        return best
