"""Every split that the CART kernel makes is a best one for its node's rows."""

from itertools import product

import numpy as np
import pytest

from cgtree.problem.splits import unpack
from tests._core import twins
from tests._core.cases import cart_kernel, ranks


def drawn_shares(seed, units, fraction):
    """The share of each row in the kernel's sample: selection sampling, driven by SplitMix64."""
    shares, remaining = np.zeros(len(units)), int(units.sum())
    wanted = max(1, int(fraction * remaining + 0.5))
    for row in np.arange(len(units)).repeat(units):
        x = seed = (seed + 0x9E3779B97F4A7C15) % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        taken = ((x ^ x >> 31) >> 32) * remaining >> 32 < wanted
        shares[row] += taken
        wanted, remaining = wanted - taken, remaining - 1
    assert shares.sum() == max(1, int(fraction * units.sum() + 0.5))
    return shares / units


def score(masses, left):
    return sum((side**2).sum() / side.sum() for side in (masses[:, left].sum(axis=1), masses[:, ~left].sum(axis=1)))


def best_score(codes, masses, counts, **least):
    # Each column comes twice: with its missing values first, and with them last.
    both = np.concatenate([codes, codes - np.uint32(1)])
    order = both.argsort(axis=1)
    best = twins.best_threshold(np.take_along_axis(both, order, 1), masses[:, order], counts[order], **least)
    return best and best[0]


@pytest.mark.parametrize("seed", range(80))
def test_each_threshold_has_the_best_gini_score_on_its_sample(seed):
    rng = np.random.default_rng(seed)
    n_rows, n_classes, depth = rng.choice([5, 60, 600]), rng.choice([2, 2, 3, 7]), rng.choice([1, 3, 5, 8])
    X = rng.normal(size=(n_rows, rng.integers(1, 10)))
    label = np.digitize(X[:, 0] * X[:, -1] + rng.normal(scale=0.5, size=n_rows), np.linspace(-0.5, 0.5, n_classes - 1))
    X = (X * rng.choice([1, 10, 1000], X.shape[1])).round()
    X[rng.random(X.shape) < rng.choice([0, 0, 0.2], X.shape[1])] = np.nan
    codes, units = ranks(X), rng.choice([1, 2, 4] if seed % 3 else [1], n_rows)
    weight = units * (rng.uniform(0.1, 2, n_rows) if seed % 2 else 1.0)
    least = [{}, {}, {"min_rows": 7}, {"min_weight": 9.1}][rng.integers(4)]
    fraction, n_bins = rng.choice([1, 0.7]), rng.choice([1, 4, 20, 500])

    kernel = cart_kernel(codes, label, weight, depth, n_bins, count=units * 1.0, units=units, **least)
    kernel.grow(seed + 1, 0.5)  # must leave nothing behind
    packed, next_codes = kernel.grow(seed, fraction)

    shape, share = unpack(packed), drawn_shares(seed, units, fraction)
    masses, todo = np.eye(n_classes)[:, label] * weight * share, [(0, np.flatnonzero(share))]
    while todo:
        node, rows = todo.pop()
        best = best_score(codes[:, rows], masses[:, rows], (units * share)[rows], **least)
        assert (node in shape) == bool(best and np.ptp(label[rows]) and node < 2**depth - 1)
        if node in shape:
            column = codes[shape[node].feature, rows]
            left = shape[node].goes_left(column)
            assert score(masses[:, rows], left) == pytest.approx(best, rel=1e-10)
            assert shape[node].high == column[left].max()
            assert next_codes[node] == min(column[~left & (column > 0)], default=0)
            todo += [(2 * node + 1, rows[left]), (2 * node + 2, rows[~left])]


@pytest.mark.parametrize("seed", range(10))
def test_with_two_classes_a_set_of_categories_is_the_best_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    codes, label = rng.integers(6, size=(5, 200), dtype=np.uint32), rng.integers(2, size=200)
    weight = rng.uniform(0.1, 2, 200)
    root = unpack(cart_kernel(codes, label, weight, 2, 1, categorical=True).grow(seed, 1.0)[0])[0]
    masses, subsets = np.eye(2)[:, label] * weight, np.array(list(product([False, True], repeat=6)))[1:-1]
    best = max(score(masses, subset[column]) for subset in subsets for column in codes)
    assert score(masses, root.goes_left(codes[root.feature])) == pytest.approx(best)


def test_the_whole_tree_is_the_twins_where_nothing_ties():
    rng = np.random.default_rng(0)
    codes, label, weight = ranks(rng.normal(size=(3000, 1))), rng.integers(3, size=3000), rng.random(3000)
    shape = unpack(cart_kernel(codes, label, weight, 4, 50).grow(0, 1.0)[0])
    expected = twins.cart(codes, codes.argsort(axis=1), label, weight, 4, 1.0, rng)
    assert {node: (split.feature, split.high) for node, split in shape.items()} == expected
