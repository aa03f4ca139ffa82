"""The rows that reach a node, in the order of each axis."""

cimport cython
from libc.string cimport memset

from cgtree._core.common cimport goes_left, raised
from cgtree._core.exact.table cimport code_at, plus

import numpy as np


@cython.final
cdef class Node:
    """Threads may share one that none of them changes."""

    def __init__(self, Table table, Py_ssize_t n_rows):
        """Room for so many rows."""
        self.table, self.kept, self.sums = table, np.empty(table.n_rows, np.uint8), np.empty(table.n_labels)
        self.entry_bytes = np.empty((table.n_axes * n_rows + 1) * sizeof(Entry), np.uint8)
        self.entries = <Entry*>&self.entry_bytes[0]

    def fill(self, const uint32_t[::1] rows):
        """Take some rows of the table, which come sorted by kind. The stop flag leaves the node unfit for use."""
        cdef uint32_t[::1] places = np.empty(self.table.max_codes, np.uint32)
        cdef Py_ssize_t axis
        self.n_rows = rows.shape[0]
        with nogil:
            for axis in range(self.table.n_axes):
                if not raised(&self.table.stop[0]):
                    self.sort(axis, &rows[0], &places[0])

    cdef void sort(self, Py_ssize_t index, const uint32_t* rows, uint32_t* places) noexcept nogil:
        """Sort the rows by code, and tag them. Neighbouring codes share a tag if all their rows are of one kind: a
        threshold gains no less at an end of such a run. Within another code each kind has a tag, unless the
        rows' weights have signs."""
        cdef const Axis* axis = &self.table.axes[index]
        cdef const int32_t* kind = &self.table.kind[0]
        cdef Entry* entries = self.sorted_by(index)
        cdef Py_ssize_t i, rank, code, begin = 0
        cdef uint32_t passed = 0, tag = 1u << 16
        cdef bint pure
        memset(places, 0, axis.n_codes * sizeof(uint32_t))
        for i in range(self.n_rows):
            places[axis.codes[rows[i]]] += 1
        for rank in range(axis.n_codes):
            code = code_at(axis, rank)
            places[code], passed = passed, passed + places[code]
        for i in range(self.n_rows):
            code = axis.codes[rows[i]]
            entries[places[code]] = Entry(rows[i], kind[rows[i]])
            places[code] += 1
        for rank in range(axis.n_codes):
            passed = places[code_at(axis, rank)]
            pure = begin == passed or (entries[begin].tag == entries[passed - 1].tag and not axis.categorical)
            for i in range(passed if pure else begin, passed):
                tag += i == begin or (not self.table.lead and kind[entries[i].row] != kind[entries[i - 1].row])
                entries[i].tag = tag
            begin = passed

    cdef void take(self, Node parent, const Split* split, bint left) noexcept nogil:
        """Become one side of a split of the parent."""
        cdef const uint32_t* codes = &self.table.codes[split.feature, 0]
        cdef const Entry* source = parent.entries
        cdef Entry* entries = self.entries
        cdef uint8_t* kept = &self.kept[0]
        cdef Split test = split[0]
        cdef Entry entry
        cdef Py_ssize_t i, n = 0
        for i in range(parent.n_rows):
            kept[source[i].row] = goes_left(&test, codes[source[i].row]) == left
        for i in range(parent.n_rows * self.table.n_axes):
            entry = entries[n] = source[i]
            n += kept[entry.row]
        self.n_rows = n // self.table.n_axes

    cdef double leaf_loss(self) noexcept nogil:
        """What the rows lose as one leaf."""
        cdef double* sums = &self.sums[0]
        cdef double most = 0, gain = 0
        cdef Py_ssize_t i, k, row
        memset(sums, 0, self.table.n_labels * sizeof(double))
        for i in range(self.n_rows):
            row = self.entries[i].row
            most += self.table.top[row]
            if self.table.diagonal:
                sums[self.table.kind[row]] += self.table.weight[row]
            for k in range(0 if self.table.diagonal else self.table.n_labels):
                sums[k] += self.table.weight[row] * self.table.gain[self.table.kind[row], k]
        for k in range(self.table.n_labels if most else 0):
            gain = gain + sums[k] * (sums[k] / most) if self.table.gini else max(gain, sums[k])
        return most - gain

    cdef void list_cuts(self, Py_ssize_t axis, Cuts* cuts) noexcept nogil:
        """Find the places between the axis's codes."""
        cdef const uint32_t* codes = self.table.axes[axis].codes
        cdef const Entry* entries = self.sorted_by(axis)
        cdef const double* tops = &self.table.top[0]
        cdef uint32_t* rows = cuts.rows
        cdef double* before = cuts.top
        cdef uint32_t code, previous = <uint32_t>-1
        cdef Py_ssize_t i, n = 0
        cdef double top = 0
        for i in range(self.n_rows):
            code, rows[n], before[n] = codes[entries[i].row], <uint32_t>i, top
            n += code != previous
            previous, top = code, top + tops[entries[i].row]
        cuts.n, rows[n], before[n] = n, <uint32_t>self.n_rows, top

    cdef void allowed_cuts(self, Py_ssize_t axis, const Cuts* cuts, Py_ssize_t* first, Py_ssize_t* last) noexcept nogil:
        """Narrow a range of cuts to those that leave both sides large enough."""
        cdef const Entry* entries = self.sorted_by(axis)
        cdef Size left = Size(0, 0), right = Size(0, 0)
        cdef Py_ssize_t least = 0, most = self.n_rows
        while least < self.n_rows and not self.table.allows(left):
            left = plus(left, self.table.size(entries[least].row))
            least += 1
        while most > 0 and not self.table.allows(right):
            most -= 1
            right = plus(right, self.table.size(entries[most].row))
        while first[0] <= last[0] and cuts.rows[first[0]] < least:
            first[0] += 1
        while first[0] <= last[0] and cuts.rows[last[0]] > most:
            last[0] -= 1

    cdef Split threshold(self, Py_ssize_t axis, const Cuts* cuts, Py_ssize_t cut) noexcept nogil:
        """The split at a cut."""
        cdef Split split
        memset(&split, 0, sizeof(Split))
        split.feature, split.low = self.table.axes[axis].feature, self.table.axes[axis].low
        split.high = self.code_before(axis, cuts, cut)
        return split

    cdef bint allows(self, const Split* split, bint strict) noexcept nogil:
        """Whether both sides of a split have rows and, if `strict`, are large enough."""
        cdef Size sizes[2]
        cdef Py_ssize_t i, side
        memset(sizes, 0, sizeof(sizes))
        for i in range(self.n_rows):
            side = goes_left(split, self.table.codes[split.feature, self.entries[i].row])
            sizes[side] = plus(sizes[side], self.table.size(self.entries[i].row))
        if strict:
            return self.table.allows(sizes[0]) and self.table.allows(sizes[1])
        return sizes[0].count > 0 and sizes[1].count > 0
