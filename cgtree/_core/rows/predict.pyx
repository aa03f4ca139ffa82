"""Sends rows down a fitted tree."""

from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

ctypedef fused real:
    float
    double

cdef enum:
    BLOCK = 64


def find_leaves(const real[:, :] X, const int32_t[:, ::1] children, const int32_t[::1] column,
                const double[::1] threshold, const uint8_t[::1] missing_left, const uint8_t[:, ::1] categories,
                int depth):
    """The node that each row is at after `depth` steps. A leaf is its own two children.

    A node whose threshold is NaN tests a category's index, and sends any index outside `categories` right.
    """
    result = np.zeros(X.shape[0], np.int64)
    cdef int64_t[::1] at = result
    cdef Py_ssize_t block, row, node
    cdef int step
    cdef double value
    cdef bint left
    with nogil:
        """The rows of a block step together, so that their loads from memory overlap."""
        for block in range((X.shape[0] + BLOCK - 1) // BLOCK):
            for step in range(depth):
                for row in range(block * BLOCK, min((block + 1) * BLOCK, X.shape[0])):
                    node = at[row]
                    value = X[row, column[node]]
                    left = value <= threshold[node]
                    if value != value:
                        left = missing_left[node] != 0
                    elif threshold[node] != threshold[node]:
                        left = 0 <= value < categories.shape[1] and categories[node, <Py_ssize_t>value] != 0
                    at[row] = children[node, 1 - left]
    return result
