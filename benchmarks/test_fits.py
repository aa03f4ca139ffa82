"""Whole fits and prediction, on data that needs no download."""

import pytest
from sklearn.datasets import load_breast_cancer, load_digits, load_iris, make_classification
from sklearn.tree import DecisionTreeClassifier

from cgtree import CartSampling, CGTreeClassifier, ColumnGeneration
from cgtree.constraints import MinRecall

FITS = {
    "depth_2": {"max_depth": 2},
    "depth_4": {},
    "one_thread": {"n_jobs": 1},
    "depth_6": {"max_depth": 6},
    "recall": {"max_depth": 3, "constraints": [MinRecall(8, 0.9)]},
    "cart_sampling": {"candidates": CartSampling()},
    "master": {"candidates": CartSampling(), "optimizer": ColumnGeneration(presolve=False), "max_depth": 3},
}
BOTH = pytest.mark.parametrize("kind", [CGTreeClassifier, DecisionTreeClassifier])


@pytest.mark.benchmark(group="digits")
@pytest.mark.parametrize("name", FITS)
def test_digits(benchmark, name):
    X, y = load_digits(return_X_y=True)
    model = benchmark.pedantic(CGTreeClassifier(solver="highs", **FITS[name]).fit, (X, y), rounds=3)
    benchmark.extra_info["rows_right"] = model.result_.objective
    assert model.result_.objective == (model.predict(X) == y).sum()


@pytest.mark.benchmark(group="iris")
@BOTH
def test_iris(benchmark, kind):
    X, y = load_iris(return_X_y=True)
    assert benchmark(kind(max_depth=4).fit, X, y).score(X, y) > 0.99


@pytest.mark.benchmark(group="breast cancer")
@BOTH
def test_breast_cancer(benchmark, kind):
    X, y = load_breast_cancer(return_X_y=True)
    assert benchmark.pedantic(kind(max_depth=4).fit, (X, y), rounds=3).score(X, y) > 0.98


@pytest.mark.benchmark(group="predict 200,000 generated rows")
@BOTH
def test_predict(benchmark, kind):
    X, y = make_classification(200_000, 20, random_state=0)
    assert (benchmark(kind(max_depth=4).fit(X[:2000], y[:2000]).predict, X) == y).mean() > 0.8
