"""Reduced costs of all paths to a leaf, and the scan for violated beta rows."""

from libc.stdint cimport int32_t, uint8_t, uint64_t

from cgtree._core.common cimport lowest_bit, raised

import numpy as np


cdef class CutPrices:
    """The duals of the cuts, summed in advance for each value of each byte of a bitset of cuts."""

    cdef const uint64_t[:, ::1] left
    cdef double[:, ::1] sums

    def __init__(self, left, const double[::1] duals):
        self.left = left
        self.sums = np.zeros((8 * left.shape[1], 256))
        cdef Py_ssize_t cut, byte, bit
        with nogil:
            for cut in range(duals.shape[0]):
                bit = 1 << (cut & 7)
                for byte in range(bit):
                    self.sums[cut >> 3, bit + byte] = self.sums[cut >> 3, byte] + duals[cut]

    def reduced_costs(self, const double[::1] values, const int32_t[:, ::1] options, const int32_t[::1] sizes,
                      const uint8_t[::1] turns_right, const double[:, ::1] split_duals, Py_ssize_t n_cuts,
                      const uint8_t[::1] stop):
        """Each path's value, less the duals of its splits and of the cuts that follow it.

        The paths are those of Tally.of_leaf. The result is unfinished if `stop` was raised.
        """
        cdef Py_ssize_t last = sizes.shape[0] - 1, n_words = self.left.shape[1], level = 0, p = 0, w, a, b
        result = np.empty(values.shape[0])
        cdef double[::1] out = result
        cdef uint64_t[:, ::1] cuts = np.zeros((last + 1, n_words), np.uint64)
        cdef double[::1] paid = np.zeros(last + 1)
        cdef int32_t[::1] choice = np.zeros(last + 1, np.int32)
        cdef uint64_t flip, word
        cdef const double* sums
        cdef double even, odd
        with nogil:
            for a in range(n_cuts):
                cuts[0, a >> 6] |= (<uint64_t>1) << (a & 63)
            while level >= 0 and not raised(&stop[0]):
                flip = -<uint64_t>turns_right[level]
                if level == last:
                    for a in range(sizes[last]):
                        out[p + a] = values[p + a] - paid[last] - split_duals[last, a]
                    for w in range(n_words):
                        if cuts[last, w]:
                            sums = &self.sums[8 * w, 0]
                            for a in range(sizes[last]):
                                word = cuts[last, w] & (self.left[options[last, a], w] ^ flip)
                                even = odd = 0
                                for b in range(4):
                                    even += sums[512 * b + ((word >> (16 * b)) & 255)]
                                    odd += sums[512 * b + 256 + ((word >> (16 * b + 8)) & 255)]
                                out[p + a] -= even + odd
                    p += sizes[last]
                    level -= 1
                elif choice[level] == sizes[level]:
                    choice[level] = 0
                    level -= 1
                else:
                    a = choice[level]
                    choice[level] += 1
                    paid[level + 1] = paid[level] + split_duals[level, a]
                    for w in range(n_words):
                        cuts[level + 1, w] = cuts[level, w] & (self.left[options[level, a], w] ^ flip)
                    level += 1
        return result


def coverage(const uint64_t[:, ::1] left, Py_ssize_t n_rows, const int32_t[:, ::1] splits,
             const uint8_t[:, ::1] turns_right, const double[::1] amounts):
    """For each row, the summed amounts of the paths that it follows: the left side of its beta row."""
    result = np.zeros(64 * left.shape[1])
    cdef double[::1] total = result
    cdef Py_ssize_t p, w, level
    cdef uint64_t word
    with nogil:
        for p in range(splits.shape[0]):
            for w in range(left.shape[1]):
                word = ~(<uint64_t>0)
                for level in range(splits.shape[1]):
                    word &= left[splits[p, level], w] ^ -<uint64_t>turns_right[p, level]
                while word:
                    total[64 * w + lowest_bit(word)] += amounts[p]
                    word &= word - 1
    return result[:n_rows]
