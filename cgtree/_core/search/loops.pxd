# See loops_body.h for what each loop does.
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t


cdef extern from "search/loops.h" nogil:
    enum:
        LANES "CG_LANES"
        CHANNELS "CG_CHANNELS"
        MIXED "CG_MIXED"

    ctypedef struct Terms "cg_terms":
        int n_sides, n_sizes
        int32_t total[CHANNELS]
        int32_t limit[CHANNELS]
        float price[CHANNELS]
        float rho[CHANNELS]
        float barrier

    ctypedef struct Loops "cg_loops":
        void (*pack)(const uint8_t*, int, int, ptrdiff_t, uint64_t*) noexcept nogil
        int (*divide)(const uint64_t*, const uint64_t*, ptrdiff_t, uint64_t*, uint64_t*) noexcept nogil
        void (*select)(const uint64_t*, const uint64_t*, const uint64_t*, ptrdiff_t, uint64_t*) noexcept nogil
        int64_t (*count)(const uint64_t*, ptrdiff_t) noexcept nogil
        int64_t (*sum_amounts)(const uint64_t*, const uint64_t*, ptrdiff_t, ptrdiff_t, const int32_t*,
                         const int32_t*) noexcept nogil
        ptrdiff_t (*changes)(const uint64_t*, const uint64_t*, const uint64_t*, ptrdiff_t, uint64_t*, uint64_t*,
                             int32_t*, int32_t*, int*) noexcept nogil
        ptrdiff_t (*add_rows)(int32_t*, const int32_t*, const int32_t*, ptrdiff_t, const uint32_t*,
                              const uint16_t*) noexcept nogil
        void (*fill_modes)(int32_t*, int, const uint8_t*, int32_t) noexcept nogil
        void (*extremes)(const int32_t*, int, int32_t*, int32_t*) noexcept nogil
        void (*scores)(const int32_t*, ptrdiff_t, int, const Terms*, float*, int32_t*) noexcept nogil

    const Loops* choose_loops "cg_choose_loops"(bint portable)
