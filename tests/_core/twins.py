"""Each kernel's job in plain, vectorised NumPy: its oracle in the tests, and its yardstick in the benchmarks."""

import numpy as np


def to_bits(flags):
    """Booleans as bitsets along the last axis."""
    padded = np.pad(flags, [(0, 0)] * (flags.ndim - 1) + [(0, -flags.shape[-1] % 64)])
    return np.ascontiguousarray(np.packbits(padded, axis=-1, bitorder="little")).view(np.uint64)


def to_flags(bits, size=None):
    """The inverse of `to_bits`."""
    return np.unpackbits(np.ascontiguousarray(bits).view(np.uint8), axis=-1, count=size, bitorder="little").view(bool)


def branch_bits(codes, splits, rows=None):
    codes = codes if rows is None else codes.take(rows, axis=1)
    left = np.zeros((len(splits), -(-codes.shape[1] // 64) * 8), np.uint8)
    for line, split in zip(left, splits, strict=True):
        packed = np.packbits(split.goes_left(codes[max(split.feature, 0)]), bitorder="little")
        line[: len(packed)] = packed
    return left.view(np.uint64) if rows is None else left.view(np.uint64) & to_bits(rows >= 0)


def reachable(left, options, sizes):
    reach = np.full((len(sizes), left.shape[1]), ~np.uint64(0))
    for node in range(len(sizes) // 2):
        bits = left[options[node, : sizes[node]]]
        reach[2 * node + 1] = reach[node] & np.bitwise_or.reduce(bits)
        reach[2 * node + 2] = reach[node] & ~np.bitwise_and.reduce(bits)
    return reach


def patterns(left, options, sizes, n_rows):
    asked = np.zeros_like(left)
    for node, reach in enumerate(reachable(left, options, sizes)):
        asked[options[node, : sizes[node]]] |= reach
    signatures = to_bits(np.ascontiguousarray(to_flags(asked & left, n_rows).T))
    keys = signatures.view(f"V{8 * signatures.shape[1]}").ravel()
    _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[numbers], np.sort(firsts)


def _turned(bits, turns_right):
    return bits ^ -np.asarray(turns_right, np.uint64)[..., None]


def _rows_of_paths(left, splits, turns_right):
    return np.bitwise_and.reduce(_turned(left[splits], turns_right), axis=1)


def _extended(rows, bits):
    return (rows[:, None] & bits).reshape(len(rows) * len(bits), rows.shape[1])


def _rows_of_leaf(rows, left, options, sizes, turns_right):
    rows = rows[None]
    for line, size, turn in zip(options, sizes, turns_right, strict=True):
        rows = _extended(rows, _turned(left[line[:size]], turn))
    return rows


class Tally:
    def __init__(self, starts, kind, n_even, weight, count, present, n_kinds):
        self.present, self._even_starts, self._n_even_words = present, starts[:n_even], starts[n_even]
        kind_of_bit = kind.repeat(64 * np.diff(starts))
        terms = np.column_stack([np.eye(n_kinds)[kind_of_bit] * weight[:, None], count])
        self._per_run, self._per_bit = terms[64 * starts[:n_even]], terms[64 * starts[n_even] :]

    def of_rows(self, rows):
        even, uneven = np.split(rows, [self._n_even_words], axis=1)
        hits = np.add.reduceat(np.bitwise_count(even), self._even_starts, axis=1, dtype=np.int32)
        return hits @ self._per_run + to_flags(uneven) @ self._per_bit

    def of_paths(self, left, splits, turns_right):
        return self.of_rows(_rows_of_paths(left, splits, turns_right) & self.present)

    def of_leaf(self, left, options, sizes, turns_right):
        return self.of_rows(_rows_of_leaf(self.present, left, options, sizes, turns_right))


def reduced_costs(left, cut_duals, values, options, sizes, turns_right, split_duals):
    n_cuts, paid = len(cut_duals), np.zeros(1)
    for duals, size in zip(split_duals, sizes, strict=True):
        paid = np.add.outer(paid, duals[:size]).ravel()
    # Summing over the cuts is a product of two matrices: the paths down to the last node, and that node's splits.
    everyone = np.full(left.shape[1], ~np.uint64(0))
    above = to_flags(_rows_of_leaf(everyone, left, options[:-1], sizes[:-1], turns_right[:-1]), n_cuts)
    last = to_flags(_turned(left[options[-1, : sizes[-1]]], turns_right[-1]), n_cuts)
    return values - paid - (above @ (last * cut_duals).T).ravel()


def coverage(left, n_rows, splits, turns_right, amounts):
    return amounts @ to_flags(_rows_of_paths(left, splits, turns_right), n_rows)


def subtrees(tally, left, options, sizes, gain, mass, min_rows, min_mass, max_leaves):
    """The best gain of a tree with exactly 0, 1, 2, ... leaves that have rows."""

    def below(node, rows):
        totals = tally.of_rows(rows)
        weights, counts = totals[:, :-1], totals[:, -1]
        allowed = (counts >= min_rows) & (weights @ mass >= min_mass)
        leaf = np.where(allowed, (gain.T @ weights.T).max(axis=0), -np.inf)
        best = np.stack([np.where(counts == 0, 0, -np.inf), leaf])
        if node >= len(sizes) or not sizes[node]:
            return best
        bits = left[options[node, : sizes[node]]]
        one, other = below(2 * node + 1, _extended(rows, bits)), below(2 * node + 2, _extended(rows, ~bits))
        joined = np.full((len(one) + len(other) - 1, one.shape[1]), -np.inf)
        for n_leaves, values in enumerate(one):
            part = joined[n_leaves : n_leaves + len(other)]
            np.maximum(part, values + other, out=part)
        joined = joined[: max_leaves + 1].reshape(-1, len(rows), len(bits)).max(axis=2)
        joined[:2] = np.maximum(joined[:2], best)
        return joined

    values = below(0, tally.present[None])[:, 0]
    return np.pad(values, (0, max_leaves + 1 - len(values)), constant_values=-np.inf)


def best_threshold(ordered, masses, counts=None, min_rows=1, min_weight=0.0):
    """The best Gini score at a node, its column, and its last code on the left.

    `ordered` is [column, row] with each line's equal codes side by side; `masses` is [class, column, row] and `counts`
    [column, row], in the same order. The score is each side's sum of squared class weights over its weight.
    """
    passed = masses.cumsum(axis=2)
    left, right = passed[..., :-1], passed[..., -1:] - passed[..., :-1]
    on_left, on_right = left.sum(axis=0), right.sum(axis=0)
    allowed = (ordered[:, 1:] != ordered[:, :-1]) & (np.minimum(on_left, on_right) >= max(min_weight, 1e-9))
    if min_rows > 1:
        n_left = counts.cumsum(axis=1)
        allowed &= np.minimum(n_left, n_left[:, -1:] - n_left)[:, :-1] >= min_rows
    if not allowed.any():
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        score = np.where(allowed, (left * left).sum(axis=0) / on_left + (right * right).sum(axis=0) / on_right, 0)
    column, place = np.unravel_index(score.argmax(), score.shape)
    return score[column, place], int(column), int(ordered[column, place])


def cart(codes, order, label, weight, depth, fraction, rng):
    """{node: (column, last code on the left)} on a sample, from each column's rows sorted once."""
    masses, tree = np.eye(label.max() + 1).take(label, axis=1) * weight, {}

    def grow(node, order, kept):
        order = order.compress(kept.take(order).ravel()).reshape(len(codes), -1)
        ordered = codes.take(order + np.arange(0, codes.size, len(label))[:, None])
        if np.ptp(label[order[0]]) and (best := best_threshold(ordered, masses.take(order, axis=1))):
            _, column, high = best
            tree[node] = column, high
            if 2 * node + 1 < 2**depth - 1:
                grow(2 * node + 1, order, codes[column] <= high)
                grow(2 * node + 2, order, codes[column] > high)

    grow(0, order, rng.permutation(len(label)) < round(fraction * len(label)))
    return tree


def find_leaves(X, children, column, threshold, missing_left, categories, depth):
    rows, node = np.arange(len(X)), np.zeros(len(X), np.int64)
    for _ in range(depth):
        value, limit = X[rows, column[node]], threshold[node]
        left = value <= limit
        named = np.flatnonzero(np.isnan(limit))
        named = named[(value[named] >= 0) & (value[named] < categories.shape[1])]
        left[named] = categories[node[named], value[named].astype(np.int64)]
        missing = np.flatnonzero(np.isnan(value))
        left[missing] = missing_left[node[missing]]
        node = children.ravel()[2 * node + ~left]
    return node
