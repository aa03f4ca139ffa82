"""The codes that training sees, and the way back from them to a tree."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cgtree import CGTreeClassifier, TimeLimitWarning
from cgtree.data.leaves import leaves_of_rows
from cgtree.data.table import Table
from cgtree.problem.build import state_problem
from cgtree.problem.finish import finish
from cgtree.problem.outcome import Outcome
from cgtree.problem.proposal import Proposal
from cgtree.problem.splits import Split
from cgtree.support.deadline import Deadline
from cgtree.support.limits import MAX_CATEGORIES
from cgtree.support.run import start_run

N = 5000
COLUMNS = {
    "normal": lambda rng: rng.normal(size=N),
    "repeated decimals": lambda rng: rng.normal(size=N).round(1),
    "small integers": lambda rng: rng.integers(-99, 99, N, np.int8),
    "float32": lambda rng: rng.normal(size=N).astype(np.float32),
    "ties and signed zeros": lambda rng: rng.normal(size=N).round(),
    "every magnitude": lambda rng: rng.choice([-1, 1], N) * 10 ** rng.uniform(-323, 308, N),
    "adjacent floats": lambda rng: rng.choice([-1, 1], N) * (1 + rng.integers(3000, size=N) * 2.0**-52),
    "a few adjacent floats": lambda rng: np.append(rng.normal(size=N - 9), 1 + rng.permutation(9) * 2.0**-52),
    "wide integers": lambda rng: 2**62 + rng.integers(-3000, 3000, N),
    "wider than int64": lambda rng: np.array([2**80 + int(n) for n in rng.integers(3000, size=N)]),
    "missing values": lambda rng: np.where(rng.random(N) < 0.2, np.nan, rng.normal(size=N)),
}


def state(X, y, weights=None):
    params = CGTreeClassifier().get_params()
    with start_run(params) as run:
        return state_problem(params, X, y, weights, None, run)


@pytest.mark.parametrize("name", COLUMNS)
def test_codes_are_the_ranks_of_the_values(name):
    cells = COLUMNS[name](np.random.default_rng(0))
    data = state(cells[:, None], np.zeros(N)).data
    ranks = np.where(cells != cells, 0, np.unique(cells, return_inverse=True)[1] + 1)
    assert_array_equal(data.codes[0], ranks[data.source])
    assert_array_equal(data.count[data.codes[0].argsort()], np.unique(ranks, return_counts=True)[1])


def test_equal_rows_become_one_with_their_summed_weight():
    rng = np.random.default_rng(0)
    rows, weights = rng.integers(3, size=(30_000, 8)), rng.random(30_000)
    data = state(rows[:, 1:], rows[:, 0], weights).data
    distinct, places = np.unique(rows, axis=0, return_inverse=True)
    merged = np.column_stack([data.kind, data.codes.T - 1])
    order = np.lexsort(merged.T[::-1])
    assert_array_equal(merged[order], distinct)
    assert_allclose(data.weight[order], np.bincount(places.ravel(), weights))
    assert_array_equal(data.repeats[1:], (merged[1:, 1:] == merged[:-1, 1:]).all(axis=1))


def test_only_the_commonest_categories_keep_their_names():
    cells = np.repeat([f"c{n:03}" for n in range(300)], [20] * 46 + [21] * MAX_CATEGORIES)
    data = state(cells[:, None], np.zeros(len(cells))).data
    assert data.columns[0].categories == tuple(f"c{n:03}" for n in range(46, 300))
    assert not data.lossless


def test_a_fit_with_no_time_returns_the_majority():
    with pytest.warns(TimeLimitWarning):
        model = CGTreeClassifier(time_limit=1e-9).fit([[0, "a"], [1, "b"], [2, "b"]], [0, 1, 1])
    assert (model.result_.status, list(model.predict([[0, "a"]]))) == ("time_limit", [1])


def test_columns_that_there_is_no_time_to_read_are_left_out(monkeypatch):
    read = Table.read

    def read_slowly(table, index, *rest):
        if index == 1:
            now = time.monotonic() + 50
            monkeypatch.setattr(Deadline, "expired", lambda self: self.stop.fill(self._end < now) or self.struck)
        return read(table, index, *rest)

    monkeypatch.setattr(Table, "read", read_slowly)
    X = np.array([[0, 0, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0], [1, 0, 0, 0]])
    with pytest.warns(TimeLimitWarning):
        model = CGTreeClassifier(2, time_limit=60).fit(X, [0, 1, 2, 2])
    assert [column.kind for column in model.columns_] == ["number", "number", "unread", "unread"]
    assert model.result_.objective == 3


@pytest.mark.parametrize("heavier", [0, 1])
@pytest.mark.parametrize(
    ("cells", "split", "side"),
    [
        ([1, 2], Split(0, 0, 1), 0),
        ([1, 2], Split(0, 1, 1), 1),
        (["a", "b"], Split(0, members=0b011), 0),
        (["a", "b"], Split(0, members=0b010), 1),
    ],
)
def test_a_side_given_for_missing_values_holds_where_training_had_none(cells, split, side, heavier):
    problem = state([[cell] for cell in cells], [0, 1], 1 + np.eye(2)[heavier])
    outcome = Outcome(problem.judge({0: split}), 0, True, 2)
    model = finish(problem, Proposal([[split]], [], sided=frozenset({(0, split)})), outcome).model
    assert list(model.tree.label[leaves_of_rows(model, Table([[cell] for cell in [*cells, None]]))]) == [0, 1, side]
