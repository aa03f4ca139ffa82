"""The two sides of a root split that keeps moving, and a bound on what one more split gains on each.

Each axis has a histogram of the left side, which is brought up to date only when it is read, by the rows that have
changed sides since. An axis with no histogram is scanned row by row. The bound is reached
unless leaves can be too small, which is ignored here, or the bins are coarse.
"""

cimport cython
from libc.stdint cimport int32_t
from libc.string cimport memcmp, memcpy, memset

from cgtree._core.common cimport goes_left, raised
from cgtree._core.exact.stumps cimport Found
from cgtree._core.exact.table cimport MEASURE, MEASURE_AXIS, MEASURE_LABEL, PASS, SORTED_PASS

import numpy as np


cdef extern from "exact/running_sums.h" nogil:
    void scan_lanes "cg_scan_lanes"(const double* left, const double* whole, Py_ssize_t n, double* high, double* low)


cdef enum:
    CACHED = 1 << 16  # histograms with more cells than this outgrow a core's own cache


@cython.final
cdef class Sides:
    """One object serves one thread."""

    def __init__(self, Table table):
        self.table, self.stumps = table, Stumps(table)
        self.place_bytes = np.empty((table.n_axes + 1) * sizeof(Place), np.uint8)
        self.held = <Place*>&self.place_bytes[0]
        self.left, self.running = np.empty(table.whole.shape[0]), np.empty(table.n_labels)
        self.totals = np.empty((2, table.n_labels))
        self.cell_work = 1 + (table.whole.shape[0] > CACHED) + (0 if table.diagonal else 1 + table.n_labels // 2)
        self.behind, self.group = np.empty(table.n_axes + 1, np.int32), np.empty(table.n_axes + 1, np.int32)

    def bound_stumps(self):
        """Set the table's bound for each axis to one on what a split of all rows gains."""
        cdef Py_ssize_t axis
        with nogil:
            self.start(0)
            memset(&self.left[0], 0, self.left.shape[0] * sizeof(double))
            self.read_totals(RIGHT)
            for axis in range(self.table.n_axes):
                if not raised(&self.table.stop[0]):
                    self.table.bounds[axis] = self.best_split(&self.table.axes[axis], RIGHT)

    cdef void start(self, Py_ssize_t root) noexcept nogil:
        """Takes a new root axis, with all rows on the right. No histogram is valid yet, which a cut of -1 marks."""
        cdef Py_ssize_t axis
        self.root = &self.table.axes[root]
        memset(&self.place, 0, sizeof(Place))
        self.place.split.feature, self.place.split.categorical = self.root.feature, self.root.categorical
        self.place.split.low = not self.root.categorical
        for axis in range(self.table.n_axes + 1):
            self.held[axis] = self.place
            self.held[axis].cut = -1

    cdef void measure(self, const Place* place, const Child* children, Py_ssize_t n, double** gains) noexcept nogil:
        """Writes gains[side][axis] for the children, and a leaf's after the last axis. A NULL side is left out."""
        cdef Py_ssize_t i, n_behind = 0
        cdef int side
        self.place = place[0]
        for i in range(n):
            if (gains[LEFT] != NULL and children[i].on[LEFT]) or (gains[RIGHT] != NULL and children[i].on[RIGHT]):
                self.behind[n_behind] = children[i].axis
                n_behind += self.table.axes[children[i].axis].n_cells > 0
        self.behind[n_behind] = <int32_t>self.table.n_axes
        self.catch_up(n_behind + 1)
        for side in range(2):
            if gains[side]:
                gains[side][self.table.n_axes] = self.read_totals(side)
        for i in range(n):
            for side in range(2):
                if gains[side] != NULL and children[i].on[side] and not raised(&self.table.stop[0]):
                    gains[side][children[i].axis] = self.best_split(&self.table.axes[children[i].axis], side)
        self.stumps.work += MEASURE + MEASURE_AXIS * n + MEASURE_LABEL * self.table.n_labels

    cdef void catch_up(self, Py_ssize_t n_behind) noexcept nogil:
        """Axes that were last read at one place are updated together."""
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
        """Brings the group's histograms from `old` to the current place, or from either end if that is nearer."""
        cdef Py_ssize_t code, begin = 0, cut = self.place.cut, start = old.cut, n_rows = self.table.n_rows
        cdef int sign
        if start < 0 or max(cut - start, start - cut) > min(cut, n_rows - cut):
            start = n_rows if 2 * cut > n_rows else 0
            self.restart(start > 0, n_group)
        if not self.root.categorical:
            self.shift(min(start, cut), max(start, cut), 1 if cut > start else -1, n_group)
            return
        for code in range(self.root.n_codes):
            sign = <int>goes_left(&self.place.split, code) - <int>goes_left(&old.split, code)
            if sign:
                self.shift(begin, self.root.levels[code].end, sign, n_group)
            begin = self.root.levels[code].end
        self.stumps.work += PASS * self.root.n_codes

    cdef void restart(self, bint all_left, Py_ssize_t n_group) noexcept nogil:
        """Set the group's histograms to those of all rows, or of none."""
        cdef const Axis* axis
        cdef Py_ssize_t i
        for i in range(n_group):
            axis = &self.table.axes[self.group[i]]
            if all_left:
                memcpy(&self.left[axis.offset], &self.table.whole[axis.offset], axis.n_cells * sizeof(double))
            else:
                memset(&self.left[axis.offset], 0, axis.n_cells * sizeof(double))
            self.stumps.work += axis.n_cells // PASS

    cdef inline void shift(self, Py_ssize_t begin, Py_ssize_t end, double sign, Py_ssize_t n_group) noexcept nogil:
        """Add a run of the root's sorted rows to the group's histograms, or take it out."""
        self.table.add_rows(self.root.order + begin, end - begin, sign, &self.group[0], n_group, &self.left[0])
        self.stumps.work += (end - begin) * (SORTED_PASS + n_group * self.cell_work)

    cdef double read_totals(self, int side) noexcept nogil:
        """Total a side's rows by label, and return the gain of a leaf."""
        cdef Py_ssize_t k, at = self.table.axes[self.table.n_axes].offset
        cdef double leaf = 0, total
        for k in range(self.table.n_labels):
            total = self.table.whole[at + k] - self.left[at + k] if side == RIGHT else self.left[at + k]
            self.totals[side, k] = -total if self.table.n_labels == 2 and k == 1 else total
            leaf = max(leaf, self.totals[side, k])
        return leaf

    cdef double best_split(self, const Axis* axis, int side) noexcept nogil:
        """A bound on what one split of an axis gains on a side."""
        cdef Found found
        if axis.n_cells:
            return self.scan_two_labels(axis, side) if self.table.n_labels == 2 else self.scan_labels(axis, side)
        self.stumps.search(axis, &self.place.split, side == LEFT, &found)
        return found.relaxed

    cdef double scan_two_labels(self, const Axis* axis, int side) noexcept nogil:
        """A threshold is best where the first label's running lead is highest or lowest."""
        cdef const double* left = &self.left[axis.offset]
        cdef const double* whole = &self.table.whole[axis.offset]
        cdef double high = 0, low = 0
        cdef Py_ssize_t i
        if axis.categorical:
            for i in range(axis.n_cells):
                high += max(whole[i] - left[i] if side == RIGHT else left[i], 0.0)
        else:
            scan_lanes(left, whole if side == RIGHT else NULL, axis.n_cells, &high, &low)
        self.stumps.work += axis.n_cells * (1 + axis.categorical) // PASS
        return max(self.totals[side, 1] + high, self.totals[side, 0] - low)

    cdef double scan_labels(self, const Axis* axis, int side) noexcept nogil:
        """The same for more than two labels: the best label before a threshold plus the best after it."""
        cdef const double* left = &self.left[axis.offset]
        cdef const double* whole = &self.table.whole[axis.offset]
        cdef const double* totals = &self.totals[side, 0]
        cdef double* running = &self.running[0]
        cdef Py_ssize_t i, k, width = self.table.n_labels, n_bins = axis.n_cells // width
        cdef double best = 0, before = 0, after = 0, cell, inside, last_before, last_after
        self.stumps.work += PASS * axis.n_cells
        if axis.categorical:
            for i in range(n_bins):
                for k in range(width):
                    cell = left[i * width + k]
                    self.stumps.cells[k, i] = whole[i * width + k] - cell if side == RIGHT else cell
            return self.stumps.best_pair(n_bins)
        for k in range(width):
            running[k], after = 0, max(after, totals[k])
        for i in range(n_bins):
            last_before, last_after, before, after, inside = before, after, 0, 0, 0
            for k in range(width):
                cell = whole[k] - left[k] if side == RIGHT else left[k]
                running[k] += cell
                inside += cell
                before, after = max(before, running[k]), max(after, totals[k] - running[k])
            best = max(best, before + after)
            if axis.hides[i]:
                # A threshold within the bin gains no more than with the bin on both sides, or with its rows all right.
                best = max(best, min(before + last_after, last_before + inside + after))
            left += width
            whole += width
        return best
