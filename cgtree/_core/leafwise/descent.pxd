cimport cython
from libc.stdint cimport int32_t, uint8_t, uint16_t, uint64_t
from libc.string cimport memcpy

from cgtree._core.common cimport Split
from cgtree._core.leafwise.binned cimport Binned
from cgtree._core.leafwise.scans cimport Scans
from cgtree._core.search.descent cimport make_leaf


cdef struct Rows:  # those that reach a node: a run of `Descent.rows`, in any order
    int32_t* first
    Py_ssize_t n


cdef struct Rule:  # what the user demands of a node; seen from Python as a row of int32
    int32_t must_split
    int32_t whole  # whether all of `split` is fixed, and not only its feature
    Split split    # NO_FEATURE if the node is free


@cython.final
cdef class Descent:
    cdef Binned binned
    cdef Scans scans
    cdef const uint8_t[::1] stop
    cdef Py_ssize_t depth, n_inner, max_leaves
    cdef double penalty, even
    cdef bint monotone
    cdef double[::1] cost            # of a split, by column
    cdef int32_t[:, :, ::1] split_lines
    cdef int32_t[:, ::1] rule_lines
    cdef Split* tree
    cdef Split* spare
    cdef Rule* rules
    cdef double[:, ::1] totals, old_totals  # [node, channel]
    cdef float[:, ::1] slopes
    cdef uint16_t[:, ::1] next_node  # [node, bin]; a leaf leads to itself
    cdef int32_t[::1] column_of, rows, others, leaves
    cdef uint16_t[:, ::1] ends       # by place in a run: the leaf that the row reaches from each child
    cdef float[::1] leads
    cdef uint64_t[::1] settled       # signatures of the subtrees, with their rows, that no step improves

    cdef void link(self, Py_ssize_t node) noexcept nogil
    cdef void route(self, Py_ssize_t node, Rows rows, uint16_t* ends) noexcept nogil
    cdef void add_up(self, Py_ssize_t node, Rows rows, const uint16_t* ends) noexcept nogil
    cdef void clear(self, Py_ssize_t node) noexcept nogil
    cdef void sum_children(self, Py_ssize_t node) noexcept nogil
    cdef void count(self, Py_ssize_t node, Rows rows) noexcept nogil
    cdef bint drop_small(self, Py_ssize_t node) noexcept nogil
    cdef Rows divide(self, Py_ssize_t node, Rows rows) noexcept nogil
    cdef double value(self, Py_ssize_t node) noexcept nogil
    cdef Py_ssize_t list_leaves(self, Py_ssize_t node, Py_ssize_t n) noexcept nogil
    cdef Py_ssize_t out_of_order(self) noexcept nogil
    cdef bint obeys(self, Py_ssize_t node) noexcept nogil
    cdef void remember(self, Py_ssize_t node) noexcept nogil
    cdef bint keep_if_better(self, Py_ssize_t node, double before) noexcept nogil
    cdef Py_ssize_t take_best(self, Py_ssize_t node, double least) noexcept nogil
    cdef bint split_leaf(self, Py_ssize_t node, Rows rows) noexcept nogil
    cdef void set_slopes(self, Py_ssize_t node) noexcept nogil
    cdef bint move_split(self, Py_ssize_t node, Rows rows) noexcept nogil
    cdef uint64_t signature(self, Py_ssize_t node) noexcept nogil
    cdef bint sweep(self, Py_ssize_t node, Rows rows) noexcept nogil
    cdef bint sweep_children(self, Py_ssize_t node, Rows rows) noexcept nogil


cdef inline Rows rest_of(Rows rows, Rows left) noexcept nogil:
    return Rows(rows.first + left.n, rows.n - left.n)


cdef inline Py_ssize_t height(const Split* tree, Py_ssize_t node) noexcept nogil:
    return 0 if tree[node].feature < 0 else 1 + max(height(tree, 2 * node + 1), height(tree, 2 * node + 2))


cdef inline void make_stump(Split* tree, Py_ssize_t node, const Split* split) noexcept nogil:
    tree[node] = split[0]
    make_leaf(&tree[2 * node + 1], 0)
    make_leaf(&tree[2 * node + 2], 0)


cdef inline void raise_subtree(Split* tree, Py_ssize_t child, Py_ssize_t node) noexcept nogil:
    # Moves a child's subtree up into its parent's place, a level at a time, so that nothing is overwritten unread.
    cdef Py_ssize_t span = 1
    for _ in range(height(tree, child) + 1):
        memcpy(&tree[node], &tree[child], span * sizeof(Split))
        node, child, span = 2 * node + 1, 2 * child + 1, 2 * span


cdef inline void copy_counted(const Split* tree, const double* totals, Split* to_tree, double* to_totals,
                              Py_ssize_t node, Py_ssize_t width) noexcept nogil:
    # Copies a subtree with its totals.
    to_tree[node] = tree[node]
    memcpy(to_totals + node * width, totals + node * width, width * sizeof(double))
    if tree[node].feature >= 0:
        copy_counted(tree, totals, to_tree, to_totals, 2 * node + 1, width)
        copy_counted(tree, totals, to_tree, to_totals, 2 * node + 2, width)
