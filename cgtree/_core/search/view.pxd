from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memmove

from cgtree._core.common cimport Split
from cgtree._core.search.loops cimport CHANNELS


cdef enum:
    MOST_EDGES = 255  # with one more bin for missing values, a bin fits a byte


# A column as the search sees it. One with missing values has two lanes, one for each side that they can take.
cdef struct Lane:
    int32_t feature       # NO_FEATURE in a lane that only fills up a block
    int32_t categorical
    uint32_t low          # 0 if missing values are in the first bin, 1 if in the last
    int32_t n_edges, n_bins
    int32_t first_cell    # bin b is cell first_cell + LANES * b of a histogram
    int32_t skipped       # the bin that rows do not list, or -1
    uint32_t edges[256]   # the last code of each bin


cdef struct Block:
    int32_t first_cell, n_bins, categorical, skips
    uint8_t modes[8]


cdef class View:
    # Rows lie by class, each class in whole words. In a tree, a leaf has NO_FEATURE, and its label in `low`.
    cdef const uint32_t[:, ::1] codes
    cdef const int32_t[::1] n_levels
    cdef const uint8_t[::1] stop
    cdef Py_ssize_t n_rows, n_words, n_classes, n_channels, n_lanes, n_blocks, n_cells, n_wrong, outside_leaves
    cdef readonly Py_ssize_t focus, depth
    cdef readonly double work
    cdef uint64_t state
    cdef int64_t outside[CHANNELS]   # what the rest of the tree adds to each channel
    cdef int32_t[::1] entry, source, wrong, class_start
    cdef int32_t[:, ::1] amount, word_amount
    cdef uint64_t[::1] present
    cdef uint8_t[:, ::1] bins
    cdef uint8_t[::1] lane_bytes, block_bytes
    cdef Lane* lanes
    cdef Block* blocks
    cdef uint32_t[::1] starts
    cdef uint16_t[::1] cells

    cdef void gather(self, const Split* tree, const int32_t* row, const int32_t* label, const int32_t* kind,
                     const double* weight, Py_ssize_t n, const double[:, ::1] rates) noexcept nogil
    cdef void choose_edges(self, Lane* lane, const Split* tree, Py_ssize_t n_nodes, int n_bins) noexcept nogil
    cdef void lay_out(self) noexcept nogil
    cdef void fill_lane(self, Py_ssize_t index) noexcept nogil
    cdef void list_cells(self) noexcept nogil
    cdef bint to_bins(self, const Split* split, Split* out) noexcept nogil
    cdef bint to_codes(self, const Split* split, Split* out) noexcept nogil


cdef inline Py_ssize_t count_leaves(const Split* tree, Py_ssize_t node) noexcept nogil:
    if tree[node].feature < 0:
        return 1
    return count_leaves(tree, 2 * node + 1) + count_leaves(tree, 2 * node + 2)


cdef inline void add_edge(Lane* lane, Py_ssize_t code) noexcept nogil:
    # Inserts a code among a lane's sorted edges, if it is new and there is room.
    cdef Py_ssize_t at = 0, i
    for i in range(lane.n_edges):
        at += lane.edges[i] < <uint32_t>code
    if code >= <Py_ssize_t>lane.low and lane.n_edges < MOST_EDGES and (at == lane.n_edges or lane.edges[at] != code):
        memmove(&lane.edges[at + 1], &lane.edges[at], (lane.n_edges - at) * sizeof(uint32_t))
        lane.edges[at] = <uint32_t>code
        lane.n_edges += 1
