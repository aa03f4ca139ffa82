/* Turns comparisons of 64 values into one word of a bitset. */
#include "cpu.h"

#if defined(__SSE2__) || defined(_M_X64)
#include <emmintrin.h>

/* Bit i is set if values[i] - low, taken modulo 256, is at most span. */
CG_INLINE uint64_t cg_pack_bytes(const uint8_t *values, uint8_t low, uint8_t span) {
    const __m128i lows = _mm_set1_epi8((char)low), spans = _mm_set1_epi8((char)span);
    uint64_t word = 0;
    for (int i = 0; i < 64; i += 16) {
        __m128i offset = _mm_sub_epi8(_mm_loadu_si128((const __m128i *)(values + i)), lows);
        word |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(_mm_min_epu8(offset, spans), offset)) << i;
    }
    return word;
}

/* Bit i is set if low <= values[i] <= high. All are below 2**31. */
CG_INLINE uint64_t cg_pack_codes(const uint32_t *values, uint32_t low, uint32_t high) {
    const __m128i lows = _mm_set1_epi32((int)low), highs = _mm_set1_epi32((int)high);
    uint64_t word = 0;
    for (int i = 0; i < 64; i += 16) {
        __m128i out[4];
        for (int k = 0; k < 4; k++) {
            __m128i four = _mm_loadu_si128((const __m128i *)(values + i + 4 * k));
            out[k] = _mm_or_si128(_mm_cmpgt_epi32(lows, four), _mm_cmpgt_epi32(four, highs));
        }
        __m128i bytes = _mm_packs_epi16(_mm_packs_epi32(out[0], out[1]), _mm_packs_epi32(out[2], out[3]));
        word |= (uint64_t)_mm_movemask_epi8(bytes) << i;
    }
    return ~word;
}

#else

CG_INLINE uint64_t cg_pack_bytes(const uint8_t *values, uint8_t low, uint8_t span) {
    uint64_t word = 0;
    for (int i = 0; i < 64; i++) word |= (uint64_t)((uint8_t)(values[i] - low) <= span) << i;
    return word;
}

CG_INLINE uint64_t cg_pack_codes(const uint32_t *values, uint32_t low, uint32_t high) {
    uint64_t word = 0;
    for (int i = 0; i < 64; i++) word |= (uint64_t)((values[i] >= low) & (values[i] <= high)) << i;
    return word;
}

#endif

#if CG_DISPATCH
#include <immintrin.h>

CG_TARGET("avx2") CG_INLINE uint64_t cg_pack_bytes_avx2(const uint8_t *values, uint8_t low, uint8_t span) {
    const __m256i lows = _mm256_set1_epi8((char)low), spans = _mm256_set1_epi8((char)span);
    uint64_t word = 0;
    for (int i = 0; i < 64; i += 32) {
        __m256i offset = _mm256_sub_epi8(_mm256_loadu_si256((const __m256i *)(values + i)), lows);
        word |= (uint64_t)(uint32_t)_mm256_movemask_epi8(_mm256_cmpeq_epi8(_mm256_min_epu8(offset, spans), offset)) << i;
    }
    return word;
}
#endif
