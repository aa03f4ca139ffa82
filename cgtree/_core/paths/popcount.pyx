"""Counts bits with the widest instructions that this processor has."""

from libc.stddef cimport ptrdiff_t

ctypedef void (*Counter)(const uint64_t*, const uint64_t*, const int64_t*, ptrdiff_t, int64_t*) noexcept nogil

cdef extern from "paths/popcount.h" nogil:
    void cg_count_portable(const uint64_t*, const uint64_t*, const int64_t*, ptrdiff_t, int64_t*)
    void cg_count_popcnt(const uint64_t*, const uint64_t*, const int64_t*, ptrdiff_t, int64_t*)
    void cg_count_avx512(const uint64_t*, const uint64_t*, const int64_t*, ptrdiff_t, int64_t*)
    bint cg_has_popcnt()
    bint cg_has_avx512()

cdef Counter counter


cdef void count_runs(const uint64_t* a, const uint64_t* b, const int64_t* starts, Py_ssize_t n_runs,
                     int64_t* out) noexcept nogil:
    counter(a, b, starts, n_runs, out)


def available():
    """The variants that run here, slowest first."""
    return ["portable"] + ["popcnt"] * (cg_has_popcnt() != 0) + ["avx512"] * (cg_has_avx512() != 0)


def use(name):
    """Force a variant, for the whole process."""
    global counter
    if name not in available():
        raise ValueError(f"popcount variant {name!r} does not run on this processor; it has {available()}.")
    if name == "avx512":
        counter = cg_count_avx512
    elif name == "popcnt":
        counter = cg_count_popcnt
    else:
        counter = cg_count_portable


use(available().pop())
