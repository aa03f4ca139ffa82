"""Sums the rows of a bitset by kind: for given paths, or for all paths to a leaf."""

from libc.stdint cimport uint8_t
from libc.string cimport memset

from cgtree._core.common cimport lowest_bit, raised
from cgtree._core.paths.popcount cimport count_runs

import numpy as np

cdef enum:
    BATCH = 64


cdef class Tally:
    def __init__(self, starts, kind, n_even, weight, count, present, n_kinds):
        self.starts, self.kind, self.n_even = starts, kind, n_even
        self.weight, self.count, self.present, self.n_kinds = weight, count, present, n_kinds

    cdef void add_up(self, const uint64_t* a, const uint64_t* b, double* totals) noexcept nogil:
        cdef int64_t hits[BATCH]
        cdef Py_ssize_t first = 0, size, run, w, bit
        cdef uint64_t word
        cdef double weight, count = 0
        memset(totals, 0, self.n_kinds * sizeof(double))
        while first < self.n_even:
            size = min(<Py_ssize_t>BATCH, self.n_even - first)
            count_runs(a, b, &self.starts[first], size, hits)
            for run in range(first, first + size):
                bit = 64 * self.starts[run]
                totals[self.kind[run]] += hits[run - first] * self.weight[bit]
                count += hits[run - first] * self.count[bit]
            first += size
        for run in range(self.n_even, self.kind.shape[0]):
            weight = 0
            for w in range(self.starts[run], self.starts[run + 1]):
                word = a[w] & b[w]
                while word:
                    bit = 64 * w + lowest_bit(word)
                    weight += self.weight[bit]
                    count += self.count[bit]
                    word &= word - 1
            totals[self.kind[run]] += weight
        totals[self.n_kinds] = count

    def of_paths(self, const uint64_t[:, ::1] left, const int32_t[:, ::1] splits, const uint8_t[:, ::1] turns_right):
        """The totals of the rows that follow each path, given as its splits and its turns."""
        result = np.empty((splits.shape[0], self.n_kinds + 1))
        cdef double[:, ::1] totals = result
        cdef uint64_t[::1] rows = np.empty(left.shape[1], np.uint64)
        cdef Py_ssize_t p, level, w
        cdef uint64_t flip
        with nogil:
            for p in range(splits.shape[0]):
                rows[:] = self.present
                for level in range(splits.shape[1]):
                    flip = -<uint64_t>turns_right[p, level]
                    for w in range(left.shape[1]):
                        rows[w] &= left[splits[p, level], w] ^ flip
                self.add_up(&rows[0], &rows[0], &totals[p, 0])
        return result

    def of_leaf(self, const uint64_t[:, ::1] left, const int32_t[:, ::1] options, const int32_t[::1] sizes,
                const uint8_t[::1] turns_right, const uint8_t[::1] stop):
        """The totals of every path to one leaf, the last node's choice running fastest.

        `options` and `sizes` are those of the nodes on the way. The result is unfinished if `stop` was raised.
        """
        cdef Py_ssize_t depth = sizes.shape[0], n_words = left.shape[1], level = 0, p = 0, w
        result = np.empty((int(np.prod(sizes, dtype=np.int64)), self.n_kinds + 1))
        cdef double[:, ::1] totals = result
        cdef uint64_t[:, ::1] rows = np.empty((depth + 1, n_words), np.uint64)
        cdef int32_t[::1] choice = np.zeros(depth, np.int32)
        cdef const uint64_t* bits
        cdef uint64_t flip
        rows[0, :] = self.present
        with nogil:
            while level >= 0 and not raised(&stop[0]):
                if choice[level] == sizes[level]:
                    choice[level] = 0
                    level -= 1
                    continue
                bits = &left[options[level, choice[level]], 0]
                choice[level] += 1
                flip = -<uint64_t>turns_right[level]
                for w in range(n_words):
                    rows[level + 1, w] = rows[level, w] & (bits[w] ^ flip)
                if level + 1 < depth:
                    level += 1
                else:
                    self.add_up(&rows[depth, 0], &rows[depth, 0], &totals[p, 0])
                    p += 1
        return result
