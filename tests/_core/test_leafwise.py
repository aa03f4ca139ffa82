"""The search on leaves' totals, against plain counting."""

import numpy as np
import pytest

from cgtree.new_rows.penalty import PLAIN, with_auto_penalty
from cgtree.search.climb import Contender
from cgtree.search.leafwise import LeafwiseClimber
from tests._core.test_search import deep_case, each_trait
from tests.exact.cases import best_of_any_depth, stated


def climb(problem, run, seed, work=3e5):
    climber, rng = LeafwiseClimber(problem, 10**6, run.deadline), np.random.default_rng(seed)
    starts = climber.start(Contender.of({}, problem.depth), 4, work, rng)
    return climber.climb(max(starts, key=lambda tree: tree.merit), work, rng)


@each_trait
def test_the_merit_that_it_keeps_is_that_of_an_allowed_tree(traits):
    for seed in range(25):
        with stated(**deep_case(seed, traits), criterion="gini") as (problem, run):
            problem = with_auto_penalty(problem, PLAIN, 0.1) if seed % 3 == 0 else problem
            found = climb(problem, run, seed)
            verdict = problem.judge(found.draft().shape)
            assert verdict.violation == 0
            assert found.merit == pytest.approx(verdict.value, abs=1e-4 * problem.perfect)


def test_it_finds_the_purest_tree_of_a_small_table():
    for seed in range(30):
        with stated(**deep_case(seed, ["missing", "weights"]) | {"max_depth": 2}, criterion="gini") as (problem, run):
            found = problem.judge(climb(problem, run, seed, 3e7).draft().shape)
            assert found.value == pytest.approx(best_of_any_depth(problem).max(), abs=1e-4)
