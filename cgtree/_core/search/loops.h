/* The local search's inner loops, compiled twice: for any processor, and for one with AVX2. */
#ifndef CGTREE_LOOPS_H
#define CGTREE_LOOPS_H

#include <math.h>

#include "cpu.h"

#define CG_LANES 8           /* histograms lie in blocks of this many columns: [bin][lane] */
#define CG_CHANNELS 16       /* the most sums that are kept per row */
#define CG_MIXED INT32_MIN   /* the amount of a word whose rows differ */

/* What a scan must know to score a split. Channel 0 is the gain, then come the side constraints, then leaf sizes. */
typedef struct {
    int n_sides, n_sizes;
    int32_t total[CG_CHANNELS];
    int32_t limit[CG_CHANNELS]; /* the most that may go left for a side constraint; the least for a size */
    float price[CG_CHANNELS], rho[CG_CHANNELS], barrier;
} cg_terms;

typedef struct {
    void (*pack)(const uint8_t *, int, int, ptrdiff_t, uint64_t *);
    int (*divide)(const uint64_t *, const uint64_t *, ptrdiff_t, uint64_t *, uint64_t *);
    void (*select)(const uint64_t *, const uint64_t *, const uint64_t *, ptrdiff_t, uint64_t *);
    int64_t (*count)(const uint64_t *, ptrdiff_t);
    int64_t (*sum_amounts)(const uint64_t *, const uint64_t *, ptrdiff_t, ptrdiff_t, const int32_t *, const int32_t *);
    ptrdiff_t (*changes)(const uint64_t *, const uint64_t *, const uint64_t *, ptrdiff_t, uint64_t *, uint64_t *,
                         int32_t *, int32_t *, int *);
    ptrdiff_t (*add_rows)(int32_t *, const int32_t *, const int32_t *, ptrdiff_t, const uint32_t *, const uint16_t *);
    void (*fill_modes)(int32_t *, int, const uint8_t *, int32_t);
    void (*extremes)(const int32_t *, int, int32_t *, int32_t *);
    void (*scores)(const int32_t *, ptrdiff_t, int, const cg_terms *, float *, int32_t *);
} cg_loops;

/* Left whole, a loop over the lanes becomes one vector instruction; unrolled first, it may not. */
#if defined(__GNUC__) && !defined(__clang__)
#define CG_EACH_LANE _Pragma("GCC unroll 1") for (int i = 0; i < CG_LANES; i++)
#else
#define CG_EACH_LANE for (int i = 0; i < CG_LANES; i++)
#endif

#include "pack.h"
#define CG_NAME(name) cg_portable_##name
#define CG_LOOP static
#define CG_POPCOUNT cg_count_bits
#define CG_PACK cg_pack_bytes
#include "loops_body.h"

#if CG_DISPATCH
#define CG_NAME(name) cg_avx2_##name
#define CG_LOOP CG_TARGET("avx2,popcnt,bmi") static
#define CG_POPCOUNT __builtin_popcountll
#define CG_PACK cg_pack_bytes_avx2
#include "loops_body.h"
#endif

/* Both sets give the same results, bit for bit. */
static const cg_loops *cg_choose_loops(int portable) {
#if CG_DISPATCH
    if (!portable && CG_SUPPORTS("avx2") && CG_SUPPORTS("popcnt") && CG_SUPPORTS("bmi")) return &cg_avx2_loops;
#endif
    (void)portable;
    return &cg_portable_loops;
}

#endif
