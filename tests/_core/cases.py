"""Random inputs for the kernels and their twins."""

import numpy as np

from cgtree._core.cart.columns import Columns
from cgtree._core.cart.grow import Cart
from cgtree.problem.splits import Split
from tests._core.twins import to_bits

GO_ON = np.zeros(1, np.uint8)  # a stop flag that is never raised


def random_splits(rng, n_splits, n_columns, n_levels, categorical_share=0.0):
    def draw():
        feature = int(rng.integers(n_columns))
        if rng.random() < categorical_share:
            return Split(feature, members=int.from_bytes(rng.bytes(32)))
        return Split(feature, int(rng.integers(2)), int(rng.integers(n_levels + 1)))

    return [draw() for _ in range(n_splits)]


def random_left(rng, n_splits, n_rows, n_columns=8):
    """Bitsets of thresholds on a few columns, so that splits overlap and imply each other as real ones do."""
    values = rng.random((n_columns, n_rows))
    return to_bits(values[rng.integers(n_columns, size=n_splits)] <= rng.random((n_splits, 1)))


def random_options(rng, n_splits, sizes):
    options = np.array([rng.permutation(n_splits)[: max(1, *sizes)] for _ in sizes], np.int32)
    return options, np.array(sizes, np.int32)


def random_paths(rng, n_paths, n_splits, depth):
    return rng.integers(n_splits, size=(n_paths, depth), dtype=np.int32), random_turns(rng, (n_paths, depth))


def random_turns(rng, shape):
    return rng.integers(2, size=shape, dtype=np.uint8)


def random_layout(rng, lengths, n_even, n_kinds):
    """The arguments of a Tally with runs of these numbers of rows, and its number of bits."""
    words = -(-np.asarray(lengths) // 64)
    starts = np.concatenate([[0], words.cumsum()])
    run = np.arange(len(words)).repeat(64 * words)
    bit = np.arange(len(run))
    present = bit - 64 * starts[run] < np.asarray(lengths)[run]
    source = np.where(run < n_even, 64 * starts[run], bit)
    weight, count = rng.uniform(0.5, 3, len(run))[source] * present, rng.integers(1, 4, len(run))[source] * present
    kind = rng.permutation(np.arange(len(words)) % n_kinds).astype(np.int32)
    return (starts, kind, n_even, weight, count.astype(float), to_bits(present), n_kinds), len(run)


def ranks(X):
    """Codes [column, row] of a table, with 0 for NaN."""
    codes = [np.where(np.isnan(column), 0, np.unique(column, return_inverse=True)[1] + 1) for column in X.T]
    return np.array(codes, np.uint32)


def cart_kernel(codes, label, weight, depth, n_bins, *, count=None, units=None, categorical=False, **least):
    columns = Columns(codes, codes.max(axis=1).astype(np.int32), np.full(len(codes), categorical, np.uint8), n_bins)
    for feature in range(len(codes)):
        columns.sort(feature)
    count, units = (np.ones(len(label)) if given is None else given for given in (count, units))
    limits = least.get("min_rows", 1), least.get("min_weight", 0.0)
    return Cart(columns, label.astype(np.int32), weight, count, units.astype(np.int32), depth, *limits, GO_ON)


def random_tree(rng, depth, n_columns, categorical_share=0.0, leaf_share=0.0):
    """The arguments of find_leaves, after X."""
    nodes = np.arange(2 ** (depth + 1) - 1, dtype=np.int32)[:, None]
    is_leaf = (nodes >= 2**depth - 1) | (rng.random(nodes.shape) < leaf_share)
    children = np.where(is_leaf, nodes, 2 * nodes + [1, 2]).astype(np.int32)
    threshold = np.where(rng.random(len(nodes)) < categorical_share, np.nan, rng.normal(size=len(nodes)).round(1))
    column = rng.integers(n_columns, size=len(nodes), dtype=np.int32)
    return children, column, threshold, random_turns(rng, len(nodes)), random_turns(rng, (len(nodes), 2)), depth
