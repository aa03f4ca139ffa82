/* What differs between compilers and processors. */
#ifndef CGTREE_CPU_H
#define CGTREE_CPU_H

#include <stddef.h>
#include <stdint.h>

/* GCC and Clang can compile one function for a wider instruction set, to be chosen at run time. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define CG_DISPATCH 1
#define CG_TARGET(features) __attribute__((target(features)))
#define CG_SUPPORTS(feature) __builtin_cpu_supports(feature)
#else
#define CG_DISPATCH 0
#define CG_TARGET(features)
#define CG_SUPPORTS(feature) 0
#endif

#if defined(_MSC_VER)
#include <intrin.h>
#define CG_INLINE static __forceinline
CG_INLINE int cg_lowest_bit(uint64_t word) {
    unsigned long index;
    _BitScanForward64(&index, word);
    return (int)index;
}
#else
#define CG_INLINE static inline __attribute__((always_inline))
CG_INLINE int cg_lowest_bit(uint64_t word) { return __builtin_ctzll(word); }
#endif

CG_INLINE int cg_count_bits(uint64_t word) {
    word -= (word >> 1) & 0x5555555555555555ULL;
    word = (word & 0x3333333333333333ULL) + ((word >> 2) & 0x3333333333333333ULL);
    return (int)((((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0FULL) * 0x0101010101010101ULL) >> 56);
}

/* Another thread raises the flag, so each look must be a fresh read. */
CG_INLINE int cg_raised(const uint8_t *flag) { return *(const volatile uint8_t *)flag; }

#endif
