"""The exact search at depth 2, beside NumPy on the same problem."""

import pytest
from sklearn.datasets import load_breast_cancer, load_digits

from cgtree.exact.shallow import solve_shallow
from cgtree.support.run import Deadline
from tests.exact.cases import best_by_histograms, stated


@pytest.fixture(scope="module", params=["breast_cancer", "digits"])
def case(request):
    X, y = (load_breast_cancer if request.param == "breast_cancer" else load_digits)(return_X_y=True)
    with stated(X[:, :4] if request.param == "breast_cancer" else X[:, :32], y) as (problem, run):
        yield request.param, problem, run


def test_shallow_kernel(benchmark, case):
    name, problem, run = case
    benchmark.group = f"depth 2, {name}"
    verdict, bound = benchmark(solve_shallow, problem, run, Deadline(), 1.0)
    assert bound == verdict.value


def test_shallow_twin(benchmark, case):
    name, problem, run = case
    benchmark.group = f"depth 2, {name}"
    value = benchmark.pedantic(best_by_histograms, (problem,), rounds=2)
    assert value == solve_shallow(problem, run, Deadline(), 1.0)[1]
