# The last two levels of a tree, for many splits of the upper one at once.
cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t

from cgtree._core.common cimport Split
from cgtree._core.exact.nodes cimport Cuts, Entry, Goal, Node
from cgtree._core.exact.stumps cimport Stumps
from cgtree._core.exact.table cimport Table


cdef extern from "exact/lanes.h" nogil:
    enum: WIDTH "CG_WIDTH"
    ctypedef struct Item "cg_item":
        uint32_t row, cell
    ctypedef struct Cell "cg_cell":
        int32_t kind, opens
    ctypedef struct Column "cg_column":
        Item* items
        Cell* cells
        Py_ssize_t n_items, n_cells
        int categorical
    ctypedef struct Pass "cg_pass":
        const void* amounts
        const uint8_t* keys
        const uint8_t* stop
        const double* gain
        void* masks
        void* sums
        void* scratch
        Py_ssize_t n_labels
        int lead, gini
        double top[2][WIDTH]
        double leaf[2][WIDTH]
    ctypedef struct Lanes "cg_lanes":
        void (*set_mask)(Pass*, Py_ssize_t, uint32_t) noexcept nogil
        void (*scan)(Pass*, const Column*, double*) noexcept nogil
    const Lanes* choose_lanes "cg_choose_lanes"(int size, int portable)


cdef enum:
    FEW_CATEGORIES = 12  # up to which all subsets are tried


cdef struct Gap:     # a range of cuts that is still open
    Py_ssize_t first, last
    double* floors   # [child axis, side]: no split loses less; infinite once ruled out. Then the least over all axes


@cython.final
cdef class Pairs:
    cdef Table table
    cdef void* rows              # the Node. It is borrowed, as threads would queue to count references to it
    cdef Stumps stumps
    cdef list arrays             # that own the memory behind the pointers
    cdef const Lanes* lanes
    cdef Pass scan
    cdef Column* columns
    cdef Cuts cuts
    cdef uint8_t* keys
    cdef double* losses          # [child axis, side, lane], the charge for the child's split included
    cdef double least[2][WIDTH]  # over the child axes
    cdef uint8_t* wanted         # by child axis: whether this pass scans it
    cdef Gap* gaps
    cdef double* gap_floors
    cdef Py_ssize_t n_rows, n_gaps
    cdef Py_ssize_t axis         # that is being searched
    cdef int leaves[2]
    cdef double lowest           # of the bounds by which its trees were ruled out
    cdef double doubt            # the most by which a best allowed split may have been missed
    cdef int64_t max_work
    cdef double row_work, cell_work

    cdef inline Entry* sorted_by(self, Py_ssize_t axis) noexcept nogil:
        return (<Node>self.rows).sorted_by(axis)

    cdef void* allocate(self, Py_ssize_t n_bytes) except NULL
    cdef bint halted(self) noexcept nogil
    cdef void load(self, Node node) noexcept nogil
    cdef void list_cells(self, Py_ssize_t axis) noexcept nogil
    cdef double best_stump(self, const Split* parent, bint left, const double* floors, Goal* goal) noexcept nogil
    cdef double search(self, Py_ssize_t axis, const int* leaves, Goal* goal) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef void consider(self, Py_ssize_t lane, const Split* split, Goal* goal) noexcept nogil
    cdef void search_subsets(self, Goal* goal) noexcept nogil
    cdef void divide_gaps(self, Goal* goal) noexcept nogil
    cdef void push_gap(self, Py_ssize_t first, Py_ssize_t last, const Gap* old, Py_ssize_t before, Py_ssize_t after,
                       const Goal* goal) noexcept nogil
