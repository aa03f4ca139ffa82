"""Settings at the edge of what is allowed."""

import numpy as np

from cgtree import CGTreeClassifier
from cgtree.constraints import MinRecall
from cgtree.problem.build import state_problem
from cgtree.problem.splits import Split
from cgtree.search.climb import Climber, Contender
from cgtree.support import limits
from cgtree.support.run import start_run


def test_the_search_counts_right_with_hundreds_of_columns_of_many_categories():
    rng = np.random.default_rng(0)
    n_rows, n_columns = 254 * 32, 400
    X = rng.permuted(np.tile(np.arange(n_rows) % 254, (n_columns, 1)), axis=1).T
    params = CGTreeClassifier(8, categorical_features=list(range(n_columns)), n_jobs=1).get_params()
    with start_run(params) as run:
        problem = state_problem(params, X, rng.integers(2, size=n_rows), None, None, run)
        climber = Climber(problem, n_rows, run.deadline)
        # The tree's columns and the drawn ones have more categories than 16 bits can number.
        start = Contender.of({node: Split(node, members=2**126 - 2) for node in range(255)}, 8)
        start.tree[255:, 2] = np.arange(256) % 2
        found = climber.climb(start, 1, rng)
    assert abs(found.merit - problem.judge(*found.draft()).value) < 0.6


def test_the_search_does_not_offer_more_splits_than_the_optimiser_has_room_for(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BRANCH_BITS", 1)
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(600, 2)), rng.integers(2, size=600)
    model = CGTreeClassifier(1, constraints=[MinRecall(1, 0.9)]).fit(X, y)
    assert model.predict(X)[y == 1].mean() >= 0.9
