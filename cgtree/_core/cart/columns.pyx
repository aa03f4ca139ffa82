"""Sorts and bins the columns once, for all the CART trees that are grown on them."""

import numpy as np


cdef class Columns:
    """Each column's rows by ascending code, cut into bins. Bin 0 holds the missing values. Threads share it."""

    def __init__(self, codes, n_levels, categorical, aim):
        """A column of many levels gets about `aim` bins, and at most twice as many. Each must then be sorted."""
        self.codes, self.n_levels, self.categorical = codes, n_levels, categorical
        self.aim = max(1, min(aim, MAX_BINS // 2 - 1))
        self.order, self.bins = np.zeros(codes.shape, np.uint32), np.zeros(codes.shape, np.uint8)
        most = np.where(categorical, n_levels, np.minimum(n_levels, 2 * self.aim)).max() + 1
        self.end, self.top = np.zeros((2, len(codes), most), np.uint32)
        self.n_bins = np.ones(len(codes), np.int32)

    def sort(self, Py_ssize_t f):
        """Sort and bin one column."""
        cdef Py_ssize_t r, code, size, n_rows = self.codes.shape[1], n_levels = self.n_levels[f], b = 0, passed = 0
        cdef Py_ssize_t room = 0 if self.categorical[f] or n_levels <= 2 * self.aim else n_rows // self.aim
        cdef uint32_t[::1] place = np.zeros(n_levels + 1, np.uint32)
        cdef uint8_t[::1] bin_of = np.empty(n_levels + 1, np.uint8)
        with nogil:
            for r in range(n_rows):
                place[self.codes[f, r]] += 1
            for code in range(n_levels + 1):
                size, place[code] = place[code], <uint32_t>passed
                passed += size
                b += code == 1 or (code > 1 and passed - self.end[f, b - 1] > room)
                bin_of[code], self.end[f, b], self.top[f, b] = <uint8_t>b, <uint32_t>passed, <uint32_t>code
            self.n_bins[f] = <int32_t>(b + 1)
            for r in range(n_rows):
                code = self.codes[f, r]
                self.order[f, place[code]], self.bins[f, r] = <uint32_t>r, bin_of[code]
                place[code] += 1
