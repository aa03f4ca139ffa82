"""Finds the rows that need not be told apart."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcmp

from cgtree._core.common cimport scramble

import numpy as np


def reachable(const uint64_t[:, ::1] left, const int32_t[:, ::1] options, const int32_t[::1] sizes):
    """For each inner node, the bitset of the rows that some choice of splits above it can bring there."""
    cdef Py_ssize_t n_nodes = sizes.shape[0], n_words = left.shape[1], node, a, w
    result = np.zeros((n_nodes, n_words), np.uint64)
    cdef uint64_t[:, ::1] reach = result
    cdef const uint64_t* bits
    with nogil:
        for w in range(n_words):
            reach[0, w] = ~(<uint64_t>0)
        for node in range(n_nodes // 2):
            for a in range(sizes[node]):
                bits = &left[options[node, a], 0]
                for w in range(n_words):
                    reach[2 * node + 1, w] |= reach[node, w] & bits[w]
                    reach[2 * node + 2, w] |= reach[node, w] & ~bits[w]
    return result


cdef void transpose(uint64_t* block) noexcept nogil:
    """Transposes a 64 x 64 matrix of bits by swapping ever smaller corners."""
    cdef int width = 32, base, i
    cdef uint64_t mask = 0x00000000FFFFFFFFULL, swap
    while width:
        base = 0
        while base < 64:
            for i in range(base, base + width):
                swap = ((block[i] >> width) ^ block[i + width]) & mask
                block[i] ^= swap << width
                block[i + width] ^= swap
            base += 2 * width
        width >>= 1
        mask ^= mask << width


def patterns(const uint64_t[:, ::1] left, const int32_t[:, ::1] options, const int32_t[::1] sizes, Py_ssize_t n_rows):
    """Number the rows by their branches at the nodes that they can reach, in order of first appearance.

    Returns each row's number and each number's first row.
    """
    cdef Py_ssize_t n_splits = left.shape[0], n_words = left.shape[1], width = (n_splits + 63) // 64
    cdef const uint64_t[:, ::1] reach = reachable(left, options, sizes)
    cdef uint64_t[:, ::1] seen = np.zeros((64 * width, n_words), np.uint64)
    # A row's signature is written to the first free line, and stays there only if it is new.
    cdef uint64_t[:, ::1] signatures = np.empty((n_rows + 1, width), np.uint64)
    cdef uint64_t[:, ::1] blocks = np.empty((width, 64), np.uint64)
    cdef Py_ssize_t capacity = 1 << int(2 * n_rows).bit_length()
    cdef int32_t[::1] slots = np.zeros(capacity, np.int32)
    numbers, firsts = np.empty(n_rows, np.int64), np.empty(n_rows, np.int64)
    cdef int64_t[::1] number = numbers, first = firsts
    cdef Py_ssize_t node, a, s, w, b, i, slot, found = 0
    cdef uint64_t digest
    with nogil:
        for node in range(sizes.shape[0]):
            for a in range(sizes[node]):
                s = options[node, a]
                for w in range(n_words):
                    seen[s, w] |= reach[node, w] & left[s, w]
        for w in range(n_words):
            for b in range(width):
                for i in range(64):
                    blocks[b, i] = seen[64 * b + i, w]
                transpose(&blocks[b, 0])
            for i in range(min(64, n_rows - 64 * w)):
                digest = 0
                for b in range(width):
                    signatures[found, b] = blocks[b, i]
                    digest = scramble(digest + blocks[b, i])
                slot = digest & (capacity - 1)
                while slots[slot] and memcmp(&signatures[slots[slot] - 1, 0], &signatures[found, 0], 8 * width):
                    slot = (slot + 1) & (capacity - 1)
                if not slots[slot]:
                    first[found] = 64 * w + i
                    found += 1
                    slots[slot] = <int32_t>found
                number[64 * w + i] = slots[slot] - 1
    return numbers, firsts[:found].copy()


def row_digests(const uint32_t[:, ::1] codes):
    """A hash of each row's codes."""
    result = np.ones(codes.shape[1], np.uint64)
    cdef uint64_t[::1] digest = result
    cdef Py_ssize_t f, r, block
    with nogil:
        for block in range(0, codes.shape[1], 2048):
            for f in range(codes.shape[0]):
                for r in range(block, min(block + 2048, codes.shape[1])):
                    digest[r] = scramble(digest[r] + codes[f, r])
    return result
