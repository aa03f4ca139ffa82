/* Included by loops.h, once for each instruction set. */

/* The bitset of the rows whose bin is from low to high. */
CG_LOOP void CG_NAME(pack)(const uint8_t *bins, int low, int high, ptrdiff_t n, uint64_t *out) {
    for (ptrdiff_t w = 0; w < n; w++)
        out[w] = low > high ? 0 : CG_PACK(bins + 64 * w, (uint8_t)low, (uint8_t)(high - low));
}

/* Sends rows left and right. Returns 1 if the left set changed, plus 2 if the right one did. */
CG_LOOP int CG_NAME(divide)(const uint64_t *__restrict rows, const uint64_t *__restrict test, ptrdiff_t n,
                            uint64_t *__restrict left, uint64_t *__restrict right) {
    uint64_t new_left = 0, new_right = 0;
    for (ptrdiff_t w = 0; w < n; w++) {
        uint64_t a = rows[w] & test[w], b = rows[w] & ~test[w];
        new_left |= left[w] ^ a, new_right |= right[w] ^ b;
        left[w] = a, right[w] = b;
    }
    return (new_left != 0) + 2 * (new_right != 0);
}

CG_LOOP void CG_NAME(select)(const uint64_t *__restrict test, const uint64_t *__restrict left,
                            const uint64_t *__restrict right, ptrdiff_t n, uint64_t *__restrict out) {
    for (ptrdiff_t w = 0; w < n; w++) out[w] = (test[w] & left[w]) | (~test[w] & right[w]);
}

CG_LOOP int64_t CG_NAME(count)(const uint64_t *rows, ptrdiff_t n) {
    int64_t total = 0;
    for (ptrdiff_t w = 0; w < n; w++) total += CG_POPCOUNT(rows[w]);
    return total;
}

/* The summed amounts of the rows in a & b, over a range of words. */
CG_LOOP int64_t CG_NAME(sum_amounts)(const uint64_t *a, const uint64_t *b, ptrdiff_t first, ptrdiff_t last,
                               const int32_t *by_word, const int32_t *by_row) {
    int64_t total = 0;
    for (ptrdiff_t w = first; w < last; w++) {
        uint64_t word = a[w] & b[w];
        if (by_word[w] != CG_MIXED) total += (int64_t)by_word[w] * CG_POPCOUNT(word);
        else for (; word; word &= word - 1) total += by_row[64 * w + cg_lowest_bit(word)];
    }
    return total;
}

/* A row counts +1 at a node if only the left subtree gets it right, and -1 if only the right one does. `plus` and
   `minus` are the sets that the node's histogram holds. This brings them up to date, and lists the rows and signs to
   add; if it is cheaper to start from an empty histogram, it says so in `afresh`. */
CG_LOOP ptrdiff_t CG_NAME(changes)(const uint64_t *reach, const uint64_t *left, const uint64_t *right, ptrdiff_t n,
                                   uint64_t *plus, uint64_t *minus, int32_t *rows, int32_t *signs, int *afresh) {
    ptrdiff_t saved = 0, found = 0;
    for (ptrdiff_t w = 0; w < n; w++) {
        uint64_t care = reach[w] & (left[w] ^ right[w]);
        saved += CG_POPCOUNT(((care & left[w]) ^ plus[w]) | ((care & right[w]) ^ minus[w])) - CG_POPCOUNT(care);
    }
    *afresh = saved > 8;
    const uint64_t keep = *afresh ? 0 : ~(uint64_t)0;
    for (ptrdiff_t w = 0; w < n; w++) {
        uint64_t care = reach[w] & (left[w] ^ right[w]), up = care & left[w], down = care & right[w];
        uint64_t was_up = plus[w] & keep, was_down = minus[w] & keep;
        uint64_t rise = (up & ~was_up) | (was_down & ~down), fall = (down & ~was_down) | (was_up & ~up);
        uint64_t twice = (up & was_down) | (down & was_up);
        plus[w] = up, minus[w] = down;
        for (uint64_t word = rise | fall; word; word &= word - 1) {
            int bit = cg_lowest_bit(word);
            rows[found] = (int32_t)(64 * w + bit);
            signs[found++] = (2 * (int)((rise >> bit) & 1) - 1) * (1 + (int)((twice >> bit) & 1));
        }
    }
    return found;
}

/* Adds each row's amount to its cells, which are listed in fours. Returns the number of cells touched. */
CG_LOOP ptrdiff_t CG_NAME(add_rows)(int32_t *histogram, const int32_t *rows, const int32_t *amounts, ptrdiff_t n,
                                    const uint32_t *starts, const uint16_t *cells) {
    ptrdiff_t touched = 0;
    for (ptrdiff_t r = 0; r < n; r++) {
        const uint16_t *cell = cells + starts[rows[r]], *end = cells + starts[rows[r] + 1];
        const int32_t amount = amounts[r];
        touched += end - cell;
        for (; cell < end; cell += 4) {
            histogram[cell[0]] += amount, histogram[cell[1]] += amount;
            histogram[cell[2]] += amount, histogram[cell[3]] += amount;
        }
    }
    return touched;
}

/* Rows do not list a column's commonest bin. It gets what the others leave of the total. */
CG_LOOP void CG_NAME(fill_modes)(int32_t *block, int n_bins, const uint8_t *modes, int32_t total) {
    int32_t sums[CG_LANES] = {0};
    for (int bin = 0; bin < n_bins; bin++) CG_EACH_LANE sums[i] += block[CG_LANES * bin + i];
    for (int i = 0; i < CG_LANES; i++) block[CG_LANES * modes[i] + i] += total - sums[i];
}

/* The largest and smallest sum of a lane's first bins. */
CG_LOOP void CG_NAME(extremes)(const int32_t *block, int n_bins, int32_t *highest, int32_t *lowest) {
    int32_t sums[CG_LANES] = {0}, high[CG_LANES] = {0}, low[CG_LANES] = {0};
    for (int bin = 0; bin < n_bins; bin++) CG_EACH_LANE {
        sums[i] += block[CG_LANES * bin + i];
        high[i] = sums[i] > high[i] ? sums[i] : high[i];
        low[i] = sums[i] < low[i] ? sums[i] : low[i];
    }
    CG_EACH_LANE highest[i] = high[i], lowest[i] = low[i];
}

/* Each lane's best score, and where: twice the last bin of the prefix, plus 1 if the prefix goes right. */
CG_LOOP void CG_NAME(scores)(const int32_t *block, ptrdiff_t stride, int n_bins, const cg_terms *terms, float *scores,
                             int32_t *places) {
    const int first_size = 1 + terms->n_sides, n_channels = first_size + terms->n_sizes;
    const float barrier = terms->barrier;
    int32_t sums[CG_CHANNELS][CG_LANES] = {{0}}, place[CG_LANES] = {0};
    float best[CG_LANES], straight[CG_LANES], crossed[CG_LANES];
    CG_EACH_LANE best[i] = -1e30f;
    for (int bin = 0; bin + 1 < n_bins; bin++) {
        const int32_t *cells = block + CG_LANES * bin, gain = terms->total[0];
        CG_EACH_LANE {
            sums[0][i] += cells[i];
            straight[i] = (float)sums[0][i], crossed[i] = (float)(gain - sums[0][i]);
        }
        for (int c = 1; c < first_size; c++) {
            const int32_t total = terms->total[c], limit = terms->limit[c];
            const float price = terms->price[c], rho = terms->rho[c], half = 0.5f / rho;
            CG_EACH_LANE {
                int32_t sum = sums[c][i] += cells[c * stride + i], one = sum - limit, other = total - sum - limit;
                float a = price + rho * (float)one, b = price + rho * (float)other;
                a = 0.5f * (a + fabsf(a)), b = 0.5f * (b + fabsf(b));
                straight[i] -= half * a * a + barrier * (float)(one > 0);
                crossed[i] -= half * b * b + barrier * (float)(other > 0);
            }
        }
        for (int c = first_size; c < n_channels; c++) {
            const int32_t total = terms->total[c], least = terms->limit[c];
            CG_EACH_LANE {
                int32_t sum = sums[c][i] += cells[c * stride + i];
                float ban = 1e31f * (float)((sum < least) | (total - sum < least));
                straight[i] -= ban, crossed[i] -= ban;
            }
        }
        CG_EACH_LANE {
            int32_t cross = crossed[i] > straight[i];
            float score = crossed[i] > straight[i] ? crossed[i] : straight[i];
            int32_t better = -(score > best[i]);
            place[i] = (better & (2 * bin + cross)) | (~better & place[i]);
            best[i] = score > best[i] ? score : best[i];
        }
    }
    CG_EACH_LANE scores[i] = best[i], places[i] = place[i];
}

static const cg_loops CG_NAME(loops) = {
    CG_NAME(pack),    CG_NAME(divide),   CG_NAME(select),      CG_NAME(count),    CG_NAME(sum_amounts),
    CG_NAME(changes), CG_NAME(add_rows), CG_NAME(fill_modes), CG_NAME(extremes), CG_NAME(scores),
};

#undef CG_NAME
#undef CG_LOOP
#undef CG_POPCOUNT
#undef CG_PACK
