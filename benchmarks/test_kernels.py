"""Each kernel beside its NumPy twin, on generated data of the size that the paper's large sets give at depth 4."""

from functools import partial

import numpy as np
import pytest
from sklearn.datasets import make_classification
from threadpoolctl import threadpool_limits

from cgtree._core.paths.branches import branch_bits
from cgtree._core.paths.merge import patterns
from cgtree._core.paths.prices import CutPrices, coverage
from cgtree._core.paths.subtrees import Subtrees
from cgtree._core.paths.tally import Tally
from cgtree._core.rows.predict import find_leaves
from cgtree.problem.splits import pack
from tests._core import cases, twins

N_ROWS, N_COLUMNS, N_SPLITS, DEPTH = 15_000, 20, 100, 4
SET_SIZES = [11] + [7] * 14  # the paper's q, and CART's own split


def branches(rng):
    codes = rng.integers(1000, size=(N_COLUMNS, N_ROWS), dtype=np.uint32)
    splits = cases.random_splits(rng, N_SPLITS, N_COLUMNS, 1000)
    return partial(branch_bits, codes, pack(splits)), partial(twins.branch_bits, codes, splits)


def reachable_and_merging(rng):
    given = cases.random_left(rng, N_SPLITS, N_ROWS), *cases.random_options(rng, N_SPLITS, SET_SIZES), N_ROWS
    return partial(patterns, *given), partial(twins.patterns, *given)


def tally(rng):
    kernel, twin, left = _tallies(rng)
    leaf = left, *cases.random_options(rng, N_SPLITS, SET_SIZES[:DEPTH]), cases.random_turns(rng, DEPTH)
    return partial(kernel.of_leaf, *leaf, cases.GO_ON), partial(twin.of_leaf, *leaf)


def reduced_costs(rng):
    n_cuts = 200
    left, cut_duals = cases.random_left(rng, N_SPLITS, n_cuts), rng.random(n_cuts)
    options, sizes = cases.random_options(rng, N_SPLITS, SET_SIZES[:DEPTH])
    paths = rng.random(sizes.prod()), options, sizes, cases.random_turns(rng, DEPTH), rng.random(options.shape)

    def kernel():
        prices = CutPrices(left, cut_duals)
        return [prices.reduced_costs(*paths, n_cuts, cases.GO_ON) for _ in range(2**DEPTH)]

    return kernel, lambda: [twins.reduced_costs(left, cut_duals, *paths) for _ in range(2**DEPTH)]


def beta_scan(rng):
    paths = *cases.random_paths(rng, 200, N_SPLITS, DEPTH), rng.random(200)
    given = cases.random_left(rng, N_SPLITS, N_ROWS), N_ROWS, *paths
    return partial(coverage, *given), partial(twins.coverage, *given)


def subtrees(rng):
    kernel, twin, left = _tallies(rng)
    given = left, *cases.random_options(rng, N_SPLITS, SET_SIZES), np.eye(2), np.ones(2), 1, 0.0, 2**DEPTH
    solve = Subtrees(kernel, *given, cases.GO_ON).solve
    return partial(solve, 0, twin.present, 0, SET_SIZES[0]), partial(twins.subtrees, twin, *given)


def cart(rng):
    X, y = make_classification(N_ROWS, N_COLUMNS, n_informative=8, random_state=0)
    codes, weight = cases.ranks(X), np.ones(N_ROWS)
    kernel = cases.cart_kernel(codes, y, weight, DEPTH, n_bins=120)
    return partial(kernel.grow, 0, 0.9), partial(twins.cart, codes, codes.argsort(axis=1), y, weight, DEPTH, 0.9, rng)


def prediction(rng):
    given = rng.normal(size=(N_ROWS, N_COLUMNS)), *cases.random_tree(rng, DEPTH, N_COLUMNS)
    return partial(find_leaves, *given), partial(twins.find_leaves, *given)


def _tallies(rng):
    layout, n_bits = cases.random_layout(rng, [N_ROWS // 2] * 2, n_even=2, n_kinds=2)
    return Tally(*layout), twins.Tally(*layout), cases.random_left(rng, N_SPLITS, n_bits)


PAIRS = [branches, reachable_and_merging, tally, reduced_costs, beta_scan, subtrees, cart, prediction]


@pytest.mark.benchmark(max_time=0.5)
@pytest.mark.parametrize("side", ["kernel", "twin"])
@pytest.mark.parametrize("pair", PAIRS)
def test_kernel(benchmark, pair, side):
    benchmark.group = pair.__name__
    kernel, twin = pair(np.random.default_rng(0))
    with threadpool_limits(1):
        benchmark(kernel if side == "kernel" else twin)
