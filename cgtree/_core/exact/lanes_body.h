/* Included by lanes.h once for each type CG_SUM and instruction set. Side 0 is the left, and 1 the right. */

typedef CG_SUM CG_NAME(vector)[CG_WIDTH];
#define CG_VECTOR CG_NAME(vector)

/* Rows with this key go left in the lanes whose bits are set. */
CG_LOOP void CG_NAME(set_mask)(cg_pass *pass, ptrdiff_t key, uint32_t bits) {
    CG_SUM *mask = (CG_SUM *)pass->masks + key * CG_WIDTH;
    CG_EACH mask[i] = (CG_SUM)((bits >> i) & 1);
}

/* Line c + 1 of `sums` gets the left sides' amounts up to the end of cell c. Line 0 stays zero. */
CG_LOOP void CG_NAME(add_up)(const cg_pass *pass, const cg_column *column) {
    const CG_SUM *__restrict amounts = pass->amounts, *__restrict masks = pass->masks;
    const uint8_t *__restrict keys = pass->keys;
    const cg_item *__restrict item = column->items, *end = item + column->n_items;
    CG_SUM *__restrict sums = (CG_SUM *)pass->sums + CG_WIDTH, sum[CG_WIDTH] = {0};
    for (; item < end; item++) {
        const CG_SUM amount = amounts[item->row], *mask = masks + (size_t)keys[item->row] * CG_WIDTH;
        CG_SUM *line = sums + (size_t)item->cell * CG_WIDTH;
        CG_EACH line[i] = sum[i] += amount * mask[i];
    }
}

/* What cell c adds to one side, in lane i. */
#define CG_SIDE(line, side) ((side) ? (CG_SUM)((line)[CG_WIDTH - 1] - (line)[i]) : (line)[i])
#define CG_CELL(c, side) ((CG_SUM)(CG_SIDE(sums[(c) + 1], side) - CG_SIDE(sums[c], side)))

/* Two labels: a threshold is best where the first label's running lead is highest or lowest, and a subset when it
   has all categories in which that label leads. */
CG_LOOP void CG_NAME(scan_lead)(cg_pass *pass, const cg_column *column, double *__restrict loss) {
    const CG_VECTOR *sums = pass->sums;
    const ptrdiff_t n = column->n_cells;
    CG_SUM high[2][CG_WIDTH] = {{0}}, low[2][CG_WIDTH] = {{0}};
    if (column->categorical) {
        for (ptrdiff_t c = 0; c < n; c++) CG_EACH {
            high[0][i] += CG_MAX(CG_CELL(c, 0), 0);
            high[1][i] += CG_MAX(CG_CELL(c, 1), 0);
        }
    } else {
        for (ptrdiff_t c = 1; c <= n; c++) CG_EACH {
            const CG_SUM left = sums[c][i], right = CG_SIDE(sums[c], 1);
            high[0][i] = CG_MAX(high[0][i], left), low[0][i] = CG_MIN(low[0][i], left);
            high[1][i] = CG_MAX(high[1][i], right), low[1][i] = CG_MIN(low[1][i], right);
        }
    }
    for (int side = 0; side < 2; side++) CG_EACH {
        const double lead = CG_SIDE(sums[n], side), first = (pass->top[side][i] + lead) / 2, second = first - lead;
        pass->leaf[side][i] = CG_MIN(first, second);
        loss[side * CG_WIDTH + i] = CG_MIN(first - high[side][i], second + low[side][i]);
    }
}

/* Any labels, in one pass: `alone` is a label's gain on all rows so far, and `second` its gain as the second leaf, after
   the best first one. A label's sums change only at its own cells, and the best first leaf never gets worse. */
CG_LOOP void CG_NAME(scan_labels)(cg_pass *pass, const cg_column *column, double *__restrict loss) {
    const CG_VECTOR *sums = pass->sums;
    const ptrdiff_t n_labels = pass->n_labels;
    CG_VECTOR *state = memset(pass->scratch, 0, 4 * n_labels * sizeof(CG_VECTOR));
    CG_SUM leaf[2][CG_WIDTH] = {{0}}, first[2][CG_WIDTH] = {{0}}, split[2][CG_WIDTH] = {{0}};
#define CG_TAKE(side, amount) {                                                    \
        const CG_SUM x = (amount), alone = own[side][i] + x;                        \
        const CG_SUM before = CG_MAX(first[side][i], (CG_SUM)(leaf[side][i] * opens)); \
        const CG_SUM second = CG_MAX(own[2 + side][i], before) + x;                 \
        own[side][i] = alone, own[2 + side][i] = second, first[side][i] = before;   \
        leaf[side][i] = CG_MAX(leaf[side][i], alone), split[side][i] = CG_MAX(split[side][i], second); }
    if (!pass->gain) {
        for (ptrdiff_t c = 0; c < column->n_cells; c++) {
            CG_VECTOR *__restrict own = state + 4 * column->cells[c].kind;
            const CG_SUM opens = (CG_SUM)column->cells[c].opens;
            CG_EACH { CG_TAKE(0, CG_CELL(c, 0)) CG_TAKE(1, CG_CELL(c, 1)) }
        }
    } else {
        for (ptrdiff_t c = 0; c < column->n_cells && !cg_raised(pass->stop); c++) {
            for (ptrdiff_t k = 0; k < n_labels; k++) {
                CG_VECTOR *__restrict own = state + 4 * k;
                const CG_SUM gain = (CG_SUM)pass->gain[column->cells[c].kind * n_labels + k];
                const CG_SUM opens = (CG_SUM)(column->cells[c].opens && !k);
                CG_EACH { CG_TAKE(0, gain * CG_CELL(c, 0)) CG_TAKE(1, gain * CG_CELL(c, 1)) }
            }
        }
    }
#undef CG_TAKE
    for (int side = 0; side < 2; side++) CG_EACH {
        pass->leaf[side][i] = pass->top[side][i] - leaf[side][i];
        loss[side * CG_WIDTH + i] = pass->top[side][i] - split[side][i];
    }
}

/* Writes one side's gains to `scratch` as [category, label], after a line of totals. Returns the categories' number. */
CG_LOOP ptrdiff_t CG_NAME(by_category)(cg_pass *pass, const cg_column *column, int side) {
    const CG_VECTOR *sums = pass->sums;
    const ptrdiff_t n_labels = pass->n_labels;
    CG_VECTOR *totals = memset(pass->scratch, 0, n_labels * sizeof(CG_VECTOR)), *own = totals;
    for (ptrdiff_t c = 0; c < column->n_cells; c++) {
        const ptrdiff_t kind = column->cells[c].kind;
        if (column->cells[c].opens) own = memset(own + n_labels, 0, n_labels * sizeof(CG_VECTOR));
        for (ptrdiff_t k = pass->gain ? 0 : kind; k < (pass->gain ? n_labels : kind + 1); k++) {
            const CG_SUM gain = pass->gain ? (CG_SUM)pass->gain[kind * n_labels + k] : 1;
            CG_EACH own[k][i] += gain * CG_CELL(c, side), totals[k][i] += gain * CG_CELL(c, side);
        }
    }
    return (own - totals) / n_labels;
}

/* Once the two leaves' labels are fixed, each category goes to the one under which it gains more. */
CG_LOOP void CG_NAME(scan_label_pairs)(cg_pass *pass, const cg_column *column, double *__restrict loss) {
    const CG_VECTOR *gains = pass->scratch;
    const ptrdiff_t n_labels = pass->n_labels;
    for (int side = 0; side < 2; side++) {
        const ptrdiff_t n = CG_NAME(by_category)(pass, column, side);
        CG_SUM leaf[CG_WIDTH] = {0}, split[CG_WIDTH] = {0};
        for (ptrdiff_t a = 0; a < n_labels && !cg_raised(pass->stop); a++) {
            CG_EACH leaf[i] = CG_MAX(leaf[i], gains[a][i]);
            for (ptrdiff_t b = 0; b < a; b++) {
                CG_SUM sum[CG_WIDTH] = {0};
                for (ptrdiff_t c = n_labels; c <= n * n_labels; c += n_labels)
                    CG_EACH sum[i] += CG_MAX(gains[c + a][i], gains[c + b][i]);
                CG_EACH split[i] = CG_MAX(split[i], sum[i]);
            }
        }
        CG_EACH pass->leaf[side][i] = pass->top[side][i] - leaf[i];
        CG_EACH loss[side * CG_WIDTH + i] = pass->top[side][i] - split[i];
    }
}

/* Gini: a leaf gains the sum of its labels' squared weights over its weight. Rounding must not lift that above the
   weight, when it is all but zero. */
#define CG_PURITY(squares, weight) CG_MIN((squares) / CG_MAX(weight, 1e-300), (weight))

/* One pass from each end. The first keeps, for each cell, the purity of the rows before it. */
CG_LOOP void CG_NAME(scan_gini)(cg_pass *pass, const cg_column *column, double *__restrict loss) {
    const CG_VECTOR *sums = pass->sums;
    const ptrdiff_t n = column->n_cells;
    double(*weights)[CG_WIDTH] = pass->scratch, (*before)[CG_WIDTH] = weights + pass->n_labels;
    for (int side = 0; side < 2; side++) {
        double split[CG_WIDTH] = {0}, purity[CG_WIDTH] = {0};
        for (int back = 0; back < 2; back++) {
            double squares[CG_WIDTH] = {0}, weight[CG_WIDTH] = {0};
            memset(weights, 0, pass->n_labels * sizeof *weights);
            for (ptrdiff_t step = 0; step < n; step++) {
                const ptrdiff_t c = back ? n - 1 - step : step;
                double *__restrict own = weights[column->cells[c].kind];
                if (!back) CG_EACH before[c][i] = purity[i];
                CG_EACH {
                    const double x = CG_CELL(c, side);
                    squares[i] += x * (2 * own[i] + x), own[i] += x, weight[i] += x;
                    purity[i] = CG_PURITY(squares[i], weight[i]);
                }
                if (back && column->cells[c].opens) CG_EACH split[i] = CG_MAX(split[i], before[c][i] + purity[i]);
            }
        }
        CG_EACH pass->leaf[side][i] = pass->top[side][i] - purity[i];
        CG_EACH loss[side * CG_WIDTH + i] = pass->top[side][i] - split[i];
    }
}

/* Every subset of the categories, in an order in which each differs from the last by one. */
CG_LOOP void CG_NAME(scan_gini_subsets)(cg_pass *pass, const cg_column *column, double *__restrict loss) {
    const ptrdiff_t n_labels = pass->n_labels;
    CG_VECTOR *totals = pass->scratch;
    for (int side = 0; side < 2; side++) {
        const ptrdiff_t n = CG_NAME(by_category)(pass, column, side);
        CG_VECTOR *chosen = memset(totals + (n + 1) * n_labels, 0, n_labels * sizeof(CG_VECTOR));
        for (uint32_t step = 0; step < 1u << (n - 1) && !cg_raised(pass->stop); step++) {
            const int moved = step ? cg_lowest_bit(step) : 0;
            const CG_SUM sign = !step ? 0 : ((step ^ (step >> 1)) >> moved) & 1 ? 1 : -1;
            double squares[2][CG_WIDTH] = {{0}}, weight[2][CG_WIDTH] = {{0}};
            for (ptrdiff_t k = 0; k < n_labels; k++) CG_EACH {
                const double in = chosen[k][i] += sign * totals[(moved + 1) * n_labels + k][i], out = totals[k][i] - in;
                squares[0][i] += in * in, weight[0][i] += in, squares[1][i] += out * out, weight[1][i] += out;
            }
            CG_EACH {
                const double lost = pass->top[side][i] - CG_PURITY(squares[0][i], weight[0][i])
                                    - CG_PURITY(squares[1][i], weight[1][i]);
                if (!step) pass->leaf[side][i] = loss[side * CG_WIDTH + i] = lost;
                loss[side * CG_WIDTH + i] = CG_MIN(loss[side * CG_WIDTH + i], lost);
            }
        }
    }
}

/* Writes the least loss under one split of the column, as [side, lane]. */
CG_LOOP void CG_NAME(scan)(cg_pass *pass, const cg_column *column, double *loss) {
    CG_NAME(add_up)(pass, column);
    if (pass->lead) CG_NAME(scan_lead)(pass, column, loss);
    else if (pass->gini) (column->categorical ? CG_NAME(scan_gini_subsets) : CG_NAME(scan_gini))(pass, column, loss);
    else (column->categorical ? CG_NAME(scan_label_pairs) : CG_NAME(scan_labels))(pass, column, loss);
}

static const cg_lanes CG_NAME(lanes) = {CG_NAME(set_mask), CG_NAME(scan)};

#undef CG_VECTOR
#undef CG_SUM
#undef CG_NAME
