/* The best split of one column on both sides of many parent splits at once: one parent to each lane of a vector.
   The loops are compiled for three types of sums, each for any processor and for one with AVX2. */
#ifndef CGTREE_LANES_H
#define CGTREE_LANES_H

#include <math.h>
#include <string.h>

#include "cpu.h"

#define CG_WIDTH 16 /* lanes. In the last one all rows go left, so it holds the totals */

typedef struct { uint32_t row, cell; } cg_item;
typedef struct { int32_t kind, opens; } cg_cell; /* `opens` is 1 if a split may come before the cell, else 0 */

/* A node's rows in one column's order. A cell is a run of rows that no best split needs to part. */
typedef struct {
    cg_item *items;
    cg_cell *cells;
    ptrdiff_t n_items, n_cells;
    int categorical;
} cg_column;

typedef struct {
    const void *amounts;             /* by row: its weight, negated for the second label if `lead` */
    const uint8_t *keys, *stop;      /* by row: its line of `masks` */
    const double *gain;              /* [kind, label], or NULL if a row gains its weight under the label `kind` */
    void *masks, *sums, *scratch;    /* [key, lane]: 1 for left; [cell, lane]: running sums; room to work */
    ptrdiff_t n_labels;
    int lead, gini;
    double top[2][CG_WIDTH];         /* [side, lane]: the most that the rows can gain */
    double leaf[2][CG_WIDTH];        /* what they lose as one leaf: written by each scan */
} cg_pass;

typedef struct {
    void (*set_mask)(cg_pass *, ptrdiff_t, uint32_t);
    void (*scan)(cg_pass *, const cg_column *, double *);
} cg_lanes;

#if defined(__GNUC__) && !defined(__clang__)
#define CG_EACH _Pragma("GCC ivdep") _Pragma("GCC unroll 1") for (int i = 0; i < CG_WIDTH; i++)
#else
#define CG_EACH for (int i = 0; i < CG_WIDTH; i++)
#endif
#define CG_MAX(a, b) ((a) > (b) ? (a) : (b))
#define CG_MIN(a, b) ((a) < (b) ? (a) : (b))

#define CG_LOOP static
#define CG_SUM int16_t
#define CG_NAME(name) cg_portable_2_##name
#include "lanes_body.h"
#define CG_SUM int32_t
#define CG_NAME(name) cg_portable_4_##name
#include "lanes_body.h"
#define CG_SUM double
#define CG_NAME(name) cg_portable_8_##name
#include "lanes_body.h"
#undef CG_LOOP

#if CG_DISPATCH
#define CG_LOOP CG_TARGET("avx2") static
#define CG_SUM int16_t
#define CG_NAME(name) cg_avx2_2_##name
#include "lanes_body.h"
#define CG_SUM int32_t
#define CG_NAME(name) cg_avx2_4_##name
#include "lanes_body.h"
#define CG_SUM double
#define CG_NAME(name) cg_avx2_8_##name
#include "lanes_body.h"
#endif

/* The loops for sums of so many bytes. Both sets give the same results, bit for bit. */
static const cg_lanes *cg_choose_lanes(int size, int portable) {
#if CG_DISPATCH
    if (!portable && CG_SUPPORTS("avx2"))
        return size == 2 ? &cg_avx2_2_lanes : size == 4 ? &cg_avx2_4_lanes : &cg_avx2_8_lanes;
#endif
    (void)portable;
    return size == 2 ? &cg_portable_2_lanes : size == 4 ? &cg_portable_4_lanes : &cg_portable_8_lanes;
}

#endif
