"""The search kernels against plain counting, and against trying every split."""

import itertools
import math

import numpy as np
import pytest

from cgtree._core.search.iterated import Search
from cgtree._core.search.view import View
from cgtree.constraints import DemographicParity, MinRecall
from cgtree.search.climb import Contender, Goal
from cgtree.search.race import Race
from cgtree.search.sample import Sample
from tests.exact.cases import best_by_leaves, random_case, stated

TRAITS = ["categories", "missing", "weights", "costs", "leaves", "sizes"]
each_trait = pytest.mark.parametrize("traits", [[], *([trait] for trait in TRAITS), TRAITS], ids="+".join)


def search(problem, sample, tree, focus, seed, work=2e5, portable=False, n_bins=255, barrier=0):
    sides = [sample.side(k) for k in range(len(problem.side))]
    rates = np.array([sample.gain.rates, *(channel.rates for channel, _ in sides), *sample.size_rates])
    columns = np.arange(len(sample.codes), dtype=np.int32)
    bins = View(sample, rates, sample.counted, tree, focus, columns, n_bins, seed, np.zeros(1, np.uint8))
    rho = [10 * sample.gain.scale / channel.scale**2 for channel, _ in sides]
    limits, penalty = [limit for _, limit in sides], problem.penalty * sample.gain.scale
    goal = Goal(problem.max_leaves, penalty, math.inf, sample.sizes, limits, [0] * len(sides), rho, barrier)
    return Search(bins, goal, seed, portable).run(tree, False, work, 0.3 * sample.typical)


def deep_case(seed, traits):
    case = {**random_case(seed, traits), "max_depth": 1 + seed % 6}
    if "leaves" in traits:
        case["max_leaf_nodes"] = 2 + seed % 7
    return case


@each_trait
def test_the_sums_that_the_search_keeps_are_those_of_its_tree(traits):
    for seed in range(25):
        with stated(**deep_case(seed, traits)) as (problem, _):
            sample, tree, before = Sample(problem, 10**6), Contender.of({}, problem.depth).tree, -math.inf
            for focus in (0, 1, 2, 0):
                if focus and tree[0, 0] < 0:
                    continue
                tree, _, merit, _ = search(problem, sample, tree, focus, seed, n_bins=8 if seed % 2 else 255)
                verdict = problem.judge(*Contender(tree).draft())
                assert verdict.violation == 0
                assert sample.value(merit) == pytest.approx(verdict.value, abs=1e-6 * problem.perfect)
                assert verdict.value >= before - 1e-6 * problem.perfect
                before = verdict.value


@pytest.mark.parametrize("barrier", [0, 1e3])
def test_a_side_constraint_holds_in_the_search_when_it_holds_by_counting(barrier):
    outcomes = set()
    for seed in range(40):
        case = deep_case(seed, ["categories", "missing", "sizes"])
        constraints = [MinRecall(case["y"][0], 0.83), DemographicParity(0.071)]
        with stated(**case, groups=np.arange(len(case["y"])) % 2, constraints=constraints) as (problem, _):
            sample = Sample(problem, 10**6)
            tree, sums, _, _ = search(problem, sample, Contender.of({}, problem.depth).tree, 0, seed, barrier=barrier)
            verdict = problem.judge(*Contender(tree).draft())
            excess = (problem.side * verdict.predicted.T[problem.side_label]).sum(axis=1) - problem.side_limit
            held = [total <= sample.side(k)[1] for k, total in enumerate(sums[1:])]
            assert held == (excess <= 0).tolist()
            assert sample.value(sums[0]) == pytest.approx(verdict.value)
            outcomes.update(held)
    assert outcomes == {True, False} or barrier


@pytest.mark.parametrize("traits", [[], ["weights"], ["missing"], ["sizes"], ["categories"]], ids="+".join)
def test_one_descent_finds_the_best_single_split_of_two_classes(traits):
    for seed in range(30):
        case = {**random_case(seed, traits), "max_depth": 1}
        with stated(**{**case, "y": case["y"] % 2}) as (problem, _):
            sample = Sample(problem, 10**6)
            if problem.data.n_levels.max() <= 16:  # every threshold then has a bin
                merit = search(problem, sample, Contender.of({}, 1).tree, 0, seed, work=0)[2]
                assert sample.value(merit) == pytest.approx(best_by_leaves(problem).max())


def test_the_portable_loops_give_the_same_tree():
    for seed, traits in itertools.product(range(10), ([], TRAITS)):
        case = deep_case(seed, traits)
        with stated(**case, constraints=[MinRecall(case["y"][0], 0.9)] * (seed % 2)) as (problem, _):
            given = problem, Sample(problem, 10**6), Contender.of({}, problem.depth).tree, 0, seed
            np.testing.assert_array_equal(search(*given)[0], search(*given, portable=True)[0])


@each_trait
def test_the_race_finds_the_optimum_of_depth_two(traits):
    for seed in range(8):
        with stated(**{**random_case(seed, traits), "max_depth": 2}) as (problem, run):
            if problem.n_classes > 1 and problem.data.n_levels.max() > 1:
                best = Race(problem, run, run.deadline, 3e7).run([])[0]
                assert problem.judge(*best).value == pytest.approx(best_by_leaves(problem).max())


def test_a_sample_weighs_what_all_rows_do_and_keeps_the_rare_class():
    rng = np.random.default_rng(0)
    X, y, weights = rng.random((40_000, 2)), np.arange(40_000) < 100, rng.lognormal(size=40_000)
    with stated(X, y, weights) as (problem, _):
        sample = Sample(problem, 4_000)
    assert len(sample.row) == pytest.approx(4_000, rel=0.1)
    assert (sample.label == 1).sum() > 50
    assert np.bincount(sample.label, sample.weight) == pytest.approx(np.bincount(y, weights), rel=0.1)
