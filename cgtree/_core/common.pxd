# Small pieces that several kernels share.
from libc.stdint cimport int32_t, uint8_t, uint32_t, uint64_t


cdef extern from "cpu.h" nogil:
    int lowest_bit "cg_lowest_bit"(uint64_t word)
    int count_bits "cg_count_bits"(uint64_t word)
    bint raised "cg_raised"(const uint8_t* flag)


cdef enum:
    SPLIT_WORDS = 12  # a Split, seen from Python as a row of int32 (cgtree.problem.splits.pack)
    NO_FEATURE = -1   # the feature of a node that does not split


cdef struct Split:
    int32_t feature
    int32_t categorical
    uint32_t low          # a code goes left if low <= code <= high ...
    uint32_t high
    uint32_t members[8]   # ... or, in a categorical column, if its bit is set here


cdef struct Cost:  # of a step, roughly in processor cycles. Work is counted, not timed, so one seed gives one tree
    double each, fixed


cdef inline bint goes_left(const Split* split, uint32_t code) noexcept nogil:
    if split.categorical:
        return (split.members[code >> 5] >> (code & 31)) & 1
    return (code >= split.low) & (code <= split.high)


cdef inline void add_member(Split* split, uint32_t code) noexcept nogil:
    split.members[code >> 5] |= (<uint32_t>1) << (code & 31)


cdef inline uint64_t scramble(uint64_t x) noexcept nogil:
    # The output function of SplitMix64 (Steele, Lea and Flood, 2014).
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9ULL
    x = (x ^ (x >> 27)) * 0x94D049BB133111EBULL
    return x ^ (x >> 31)


cdef inline uint32_t random_below(uint64_t* state, uint64_t bound) noexcept nogil:
    state[0] += 0x9E3779B97F4A7C15ULL
    return <uint32_t>(((scramble(state[0]) >> 32) * bound) >> 32)


cdef inline double random_share(uint64_t* state) noexcept nogil:
    return random_below(state, 1 << 30) / 1073741824.0
