/* The extremes of a running sum, over numbers that are stored as interleaved runs, so that it vectorises. */
#include "cpu.h"

#define CG_LANES 8 /* interleaved runs: one for each slot of a vector register */

#if defined(__GNUC__)
#define cg_fetch_early(address) __builtin_prefetch(address)
#else
#define cg_fetch_early(address)
#endif

/* Sums `whole - left`, or `left` if `whole` is NULL. The empty sum counts. */
CG_INLINE void cg_scan_lanes_any(const double *left, const double *whole, ptrdiff_t n, double *high, double *low) {
    double sums[CG_LANES] = {0}, highs[CG_LANES] = {0}, lows[CG_LANES] = {0}, passed = 0;
    for (ptrdiff_t i = 0; i < n; i += CG_LANES) {
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC unroll 1 /* GCC does not vectorise these comparisons once it has unrolled them */
#endif
        for (int lane = 0; lane < CG_LANES; lane++) {
            double sum = sums[lane] + (whole ? whole[i + lane] - left[i + lane] : left[i + lane]);
            sums[lane] = sum;
            highs[lane] = highs[lane] > sum ? highs[lane] : sum;
            lows[lane] = lows[lane] < sum ? lows[lane] : sum;
        }
    }
    *high = *low = 0;
    for (int lane = 0; lane < CG_LANES; lane++) {
        *high = *high > passed + highs[lane] ? *high : passed + highs[lane];
        *low = *low < passed + lows[lane] ? *low : passed + lows[lane];
        passed += sums[lane];
    }
}

static inline void cg_scan_lanes(const double *left, const double *whole, ptrdiff_t n, double *high, double *low) {
    if (whole) cg_scan_lanes_any(left, whole, n, high, low);
    else cg_scan_lanes_any(left, NULL, n, high, low);
}
