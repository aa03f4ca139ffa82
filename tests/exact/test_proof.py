"""The exact search at any depth, against brute force."""

import math
import threading

import numpy as np
import pytest
from sklearn.datasets import make_classification

from cgtree.exact import proof as proof_module
from cgtree.exact.attempt import Attempt
from cgtree.exact.proof import Kernels, Proof
from cgtree.exact.shallow import solve_shallow
from cgtree.support.deadline import Deadline
from tests.exact.cases import best_by_histograms, best_of_any_depth, deep_case, stated


def attempt(problem, run, work=math.inf, deadline=None):
    made = Attempt(problem, run, deadline or Deadline(), problem.judge({}))
    made.run(work)
    return made


def noisy(n_rows, n_columns, n_classes=2):
    shape = {"n_informative": n_columns, "n_redundant": 0, "n_clusters_per_class": 1}
    return make_classification(n_rows, n_columns, n_classes=n_classes, flip_y=0.3, random_state=0, **shape)


@pytest.mark.parametrize("criterion", ["accuracy", "gini"])
@pytest.mark.parametrize("depth", [1, 2, 3, 4])
def test_any_mix_of_options_agrees_with_brute_force_and_is_bounded_wherever_it_is_cut(depth, criterion):
    n_cut = 0
    for seed in range(40):
        with stated(**deep_case(seed, depth), criterion=criterion) as (problem, run):
            values, whole = best_of_any_depth(problem), attempt(problem, run)
            assert whole.best.violation == 0
            assert whole.bound == whole.best.value == pytest.approx(values.max(), abs=1e-9)
            if values.max() < problem.ceiling - 1e-9:
                assert whole.best.n_leaves == 1 + np.argmax(values >= values.max() - 1e-9)
            for share in np.random.default_rng(seed).random(3):
                cut = attempt(problem, run, 2 * share * whole.work)
                assert cut.best.violation == 0
                assert cut.bound >= values.max() - 1e-9
                n_cut += not cut.proved
    assert n_cut > 10


@pytest.mark.parametrize("weights", ["short", "long", "real"])
@pytest.mark.parametrize(("n_classes", "trait"), [(2, "plain"), (2, "sizes"), (4, "plain"), (3, "costs")])
def test_long_ranges_of_thresholds_agree_with_histograms(n_classes, trait, weights):
    rng, (X, y) = np.random.default_rng(0), noisy(300, 3, n_classes)
    weight = rng.random(300) if weights == "real" else rng.integers(1, 9 if weights == "short" else 9000, 300)
    case = {"plain": {}, "sizes": {"min_samples_leaf": 40}, "costs": {"cost_matrix": rng.random((3, 3))}}[trait]
    with stated(X, y, weight, **case) as (problem, run):
        assert attempt(problem, run).bound == pytest.approx(best_by_histograms(problem), abs=1e-9)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_depth_three_agrees_with_trying_every_root_over_the_depth_two_search(n_classes):
    X, y = noisy(250, 3, n_classes)
    X = X.round(1)

    def right(rows):
        with stated(X[rows], y[rows]) as (problem, run):
            return solve_shallow(problem, run, Deadline(), 1.0)[1]

    best = max(right(column <= t) + right(column > t) for column in X.T for t in np.unique(column)[:-1])
    with stated(X, y, max_depth=3) as (problem, run):
        found = attempt(problem, run)
    assert found.bound == found.best.value == best


def test_a_root_with_more_categories_than_the_lanes_take_agrees_with_the_depth_two_search():
    rng = np.random.default_rng(0)
    X = rng.integers(0, [14, 8], (300, 2))
    y = (rng.random(14)[X[:, 0]] + rng.normal(0, 0.2, 300) > 0.5) ^ (X[:, 1] > 3)
    with stated(X, y, categorical_features=[0]) as (problem, run):
        assert attempt(problem, run).bound == solve_shallow(problem, run, Deadline(), 1.0)[1]


def prove_depth_four(n_threads=1):
    with stated(*noisy(200, 3), max_depth=4, n_threads=n_threads) as (problem, run):
        return attempt(problem, run), [step["global_bound"] for step in run.progress.history]


def test_threads_change_neither_the_tree_nor_the_bounds_on_the_way():
    (one, bounds), (many, other_bounds) = prove_depth_four(1), prove_depth_four(3)
    assert (one.best.draft, one.work, bounds) == (many.best.draft, many.work, other_bounds)
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[0] > bounds[-1] == one.best.value


@pytest.mark.parametrize("room", [0, 80_000])
def test_a_cache_that_forgets_costs_work_and_nothing_else(monkeypatch, room):
    whole, _ = prove_depth_four()
    monkeypatch.setattr(proof_module, "ROOT_CACHE_BYTES", room)
    monkeypatch.setattr(proof_module, "LEVEL_CACHE_BYTES", room // 1000)
    forgetful, _ = prove_depth_four()
    assert forgetful.bound == forgetful.best.value == whole.best.value
    assert forgetful.work > whole.work


def test_the_portable_loops_give_the_same_proof(monkeypatch):
    fast, _ = prove_depth_four()
    pairs = proof_module.Pairs
    monkeypatch.setattr(proof_module, "Pairs", lambda *args, portable: pairs(*args, True))
    portable, _ = prove_depth_four()
    assert (portable.best.draft, portable.work) == (fast.best.draft, fast.work)


@pytest.mark.parametrize("seconds", [0.0, 0.002, 0.01, 0.03])
def test_the_stop_flag_leaves_a_valid_bound(seconds):
    with stated(*noisy(200, 3), max_depth=4, n_threads=2) as (problem, run):
        best, deadline = attempt(problem, run).best.value, Deadline()
        threading.Timer(seconds, deadline.stop.fill, [1]).start()
        cut = attempt(problem, run, deadline=deadline)
    assert cut.best.value <= best <= cut.bound


def test_a_proof_on_some_rows_is_that_of_those_rows_alone():
    X, y = noisy(200, 3)
    with stated(X, y, max_depth=4) as (problem, run):
        rows = np.arange(90)
        proof = Proof(Kernels(problem, run, Deadline()), rows, 2, 4, 90)
        while proof.open:
            proof.advance(math.inf)
        source = problem.data.source[rows]
    with stated(X[source], y[source]) as (problem, run):
        assert proof.loss == pytest.approx(90 - best_by_histograms(problem))
