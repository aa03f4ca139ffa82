/* One popcount loop, compiled for three instruction sets. */
#include "cpu.h"

#if CG_DISPATCH
#define CG_HARDWARE_COUNT __builtin_popcountll
#else
#define CG_HARDWARE_COUNT cg_count_bits
#endif

#define CG_COUNT_RUNS(name, attributes, count)                                                                  \
    attributes static void name(const uint64_t *a, const uint64_t *b, const int64_t *starts, ptrdiff_t n_runs, \
                                int64_t *out) {                                                                 \
        for (ptrdiff_t run = 0; run < n_runs; run++) {                                                          \
            int64_t total = 0;                                                                                  \
            for (int64_t w = starts[run], end = starts[run + 1]; w < end; w++) total += count(a[w] & b[w]);     \
            out[run] = total;                                                                                   \
        }                                                                                                       \
    }

CG_COUNT_RUNS(cg_count_portable, , cg_count_bits)
CG_COUNT_RUNS(cg_count_popcnt, CG_TARGET("popcnt"), CG_HARDWARE_COUNT)
CG_COUNT_RUNS(cg_count_avx512, CG_TARGET("popcnt,avx512f,avx512vpopcntdq"), CG_HARDWARE_COUNT)

static int cg_has_popcnt(void) { return CG_SUPPORTS("popcnt"); }
static int cg_has_avx512(void) { return CG_SUPPORTS("avx512f") && CG_SUPPORTS("avx512vpopcntdq"); }
