"""The table of branches: T(r) and F(r) of the paper, as one bitset of rows per split."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from cgtree._core.common cimport Split, goes_left

import numpy as np

cdef extern from "pack.h" nogil:
    uint64_t cg_pack_codes(const uint32_t* values, uint32_t low, uint32_t high)


def branch_bits(const uint32_t[:, ::1] codes, const int32_t[:, ::1] splits, const int64_t[::1] rows=None):
    """Bit i of line s is set if rows[i] (by default, row i) goes left at split s.

    A negative row is padding. It has no bit, and neither have the places past the last row.
    """
    cdef bint gather = rows is not None
    cdef Py_ssize_t n = rows.shape[0] if gather else codes.shape[1]
    cdef Py_ssize_t n_words = (n + 63) // 64, s, w, i, size
    result = np.empty((splits.shape[0], n_words), np.uint64)
    cdef uint64_t[:, ::1] left = result
    cdef const int64_t[::1] by_feature = np.argsort(np.asarray(splits)[:, 0]).astype(np.int64)
    cdef const Split* split
    cdef const uint32_t* values
    cdef uint32_t gathered[64]
    cdef uint64_t word, present = 0
    cdef Py_ssize_t first = 0, last, feature
    with nogil:
        while first < splits.shape[0]:
            # All splits of one feature share each block of 64 codes while it is at hand.
            feature = splits[by_feature[first], 0]
            last = first
            while last < splits.shape[0] and splits[by_feature[last], 0] == feature:
                last += 1
            feature = max(feature, 0)
            for w in range(n_words):
                size = min(64, n - 64 * w)
                if gather or size < 64:
                    present = 0
                    for i in range(64):
                        gathered[i] = 0
                        if i < size and not (gather and rows[64 * w + i] < 0):
                            gathered[i] = codes[feature, rows[64 * w + i] if gather else 64 * w + i]
                            present |= (<uint64_t>1) << i
                    values = gathered
                else:
                    present = ~(<uint64_t>0)
                    values = &codes[feature, 64 * w]
                for s in range(first, last):
                    split = <const Split*>&splits[by_feature[s], 0]
                    if split.categorical:
                        word = 0
                        for i in range(64):
                            word |= (<uint64_t>goes_left(split, values[i])) << i
                    else:
                        word = cg_pack_codes(values, split.low, split.high)
                    left[by_feature[s], w] = word & present
            first = last
    return result
