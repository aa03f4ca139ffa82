"""The kernels agree with their NumPy twins on random inputs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cgtree._core.paths import popcount
from cgtree._core.paths.branches import branch_bits
from cgtree._core.paths.merge import patterns, reachable
from cgtree._core.paths.prices import CutPrices, coverage
from cgtree._core.paths.subtrees import Subtrees
from cgtree._core.paths.tally import Tally
from cgtree._core.rows.predict import find_leaves
from cgtree.problem.splits import STOP, pack
from tests._core import cases, twins

SIZES = [1, 63, 64, 65, 128, 700]  # around the ends of words


@pytest.fixture(params=range(12))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture(params=["portable", "popcnt", "avx512"])
def each_popcount(request):
    if request.param not in popcount.available():
        pytest.skip(f"this processor has no {request.param}")
    popcount.use(request.param)
    yield
    popcount.use(popcount.available()[-1])


def tallies(rng, n_kinds):
    # Long runs fill whole vectors, and many runs take more than one batch.
    lengths = rng.integers(1, *[(1500, n_kinds), (100, 80), (10, n_kinds)][rng.integers(3)])
    n_even = rng.choice([0, len(lengths) // 2, len(lengths), len(lengths)])
    layout, n_bits = cases.random_layout(rng, lengths, n_even, n_kinds)
    return Tally(*layout), twins.Tally(*layout), cases.random_left(rng, 12, n_bits)


def test_an_unknown_popcount_is_refused():
    with pytest.raises(ValueError, match="'abacus' does not run on this processor"):
        popcount.use("abacus")


def test_branch_bits_are_the_splits_applied_to_each_row(rng):
    for n_rows in SIZES:
        codes = rng.integers(256, size=(4, n_rows), dtype=np.uint32)
        splits = [STOP, *cases.random_splits(rng, 20, 4, 255, categorical_share=0.3)]
        for rows in (None, rng.integers(-1, n_rows, size=rng.choice(SIZES))):
            assert_array_equal(branch_bits(codes, pack(splits), rows), twins.branch_bits(codes, splits, rows))


def test_rows_share_a_pattern_if_they_branch_alike_where_they_can_reach(rng):
    for n_rows in SIZES:
        n_splits = rng.choice([5, 64, 150])
        left = cases.random_left(rng, n_splits, n_rows, n_columns=2)
        options, sizes = cases.random_options(rng, n_splits, rng.integers(0, 5, 2 ** rng.integers(1, 6) - 1))
        assert_array_equal(reachable(left, options, sizes), twins.reachable(left, options, sizes))
        found, expected = patterns(left, options, sizes, n_rows), twins.patterns(left, options, sizes, n_rows)
        assert_array_equal(found[0], expected[0])
        assert_array_equal(found[1], expected[1])


@pytest.mark.usefixtures("each_popcount")
def test_tally_sums_the_rows_of_each_path(rng):
    for depth in range(1, 5):
        kernel, twin, left = tallies(rng, rng.integers(1, 6))
        paths = cases.random_paths(rng, 20, len(left), depth)
        assert_allclose(kernel.of_paths(left, *paths), twin.of_paths(left, *paths))
        leaf = *cases.random_options(rng, len(left), rng.integers(1, 4, depth)), cases.random_turns(rng, depth)
        assert_allclose(kernel.of_leaf(left, *leaf, cases.GO_ON), twin.of_leaf(left, *leaf))


def test_reduced_costs_charge_each_split_and_each_cut_on_the_path(rng):
    for n_cuts in [0, *SIZES]:
        depth = rng.integers(1, 5)
        left, cut_duals = cases.random_left(rng, 12, n_cuts), rng.normal(size=n_cuts)
        options, sizes = cases.random_options(rng, 12, rng.integers(1, 5, depth))
        paths = rng.normal(size=sizes.prod()), options, sizes, cases.random_turns(rng, depth)
        split_duals = rng.normal(size=options.shape)
        found = CutPrices(left, cut_duals).reduced_costs(*paths, split_duals, n_cuts, cases.GO_ON)
        assert_allclose(found, twins.reduced_costs(left, cut_duals, *paths, split_duals), atol=1e-10)


def test_coverage_sums_the_paths_that_each_row_follows(rng):
    for n_rows in SIZES:
        given = cases.random_left(rng, 12, n_rows), n_rows, *cases.random_paths(rng, 30, 12, rng.integers(1, 5))
        amounts = rng.random(30)
        assert_allclose(coverage(*given, amounts), twins.coverage(*given, amounts))


@pytest.mark.usefixtures("each_popcount")
def test_subtrees_find_the_best_gain_within_each_number_of_leaves(rng):
    for depth in (1, 2, 3, 3):
        n_kinds = rng.integers(2, 5)
        kernel, twin, left = tallies(rng, n_kinds)
        options, sizes = cases.random_options(rng, len(left), rng.choice([0, 1, 2, 3, 3, 3], 2**depth - 1))
        if rng.random() < 0.3:
            options[:], sizes[:] = options[0], sizes[0]
        gain = np.diag(rng.random(n_kinds)) if rng.random() < 0.5 else rng.random((n_kinds, 3))
        mass, totals = rng.random(n_kinds), twin.of_rows(twin.present[None])[0]
        min_rows, min_mass = max(1, totals[-1] * rng.choice([0, 0.1])), totals[:-1] @ mass * rng.choice([0, 0.1])
        given = left, options, sizes, gain, mass, min_rows, min_mass, rng.integers(1, 2**depth + 1)
        found = Subtrees(kernel, *given, cases.GO_ON).solve(0, twin.present, 0, sizes[0])[0]
        assert_allclose(np.maximum.accumulate(found), np.maximum.accumulate(twins.subtrees(twin, *given)))


@pytest.mark.parametrize(("dtype", "order"), [(np.float64, "C"), (np.float32, "F")])
def test_rows_reach_the_leaf_that_their_values_lead_to(rng, dtype, order):
    for n_rows in SIZES:
        X = np.asarray(rng.normal(scale=1.5, size=(n_rows, 5)).round(1), dtype, order)
        X[rng.random(X.shape) < 0.1] = np.nan
        tree = cases.random_tree(rng, rng.integers(1, 7), 5, categorical_share=0.3, leaf_share=0.1)
        assert_array_equal(find_leaves(X, *tree), twins.find_leaves(X, *tree))
