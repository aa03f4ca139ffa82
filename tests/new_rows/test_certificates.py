"""Constraints with a confidence."""

import warnings

import numpy as np
import pytest
from scipy.stats import binom, binomtest
from sklearn.linear_model import LogisticRegression

import cgtree
from cgtree import CGTreeClassifier, CGTreeClassifierCV, InfeasibleError, LocalSearch, TrivialTreeWarning
from cgtree.constraints import DemographicParity, EqualOpportunity, ForceSplit, MinPrecision, MinRecall
from cgtree.new_rows.evidence import passes
from cgtree.problem.held_out import set_aside

RECALL = MinRecall(1, 0.8, confidence=0.9)


def sample(n_rows, seed):
    """Columns, labels and groups."""
    rng = np.random.default_rng(seed)
    X, groups = rng.normal(size=(n_rows, 3)), rng.integers(2, size=n_rows)
    X[:, 1] += 0.7 * groups
    return X, (X[:, 0] + X[:, 1] + rng.normal(size=n_rows) > 1).astype(int), groups


def fit(constraints, X, y, groups=None, make=CGTreeClassifier, **params):
    model = make(**{"max_depth": 2, "constraints": constraints, "candidates": LocalSearch(0.05), **params})
    return model.fit(X, y, sensitive_features=groups)


def held_out(constraints, n_rows):
    return set_aside(constraints, np.ones(n_rows), 0)


@pytest.mark.parametrize("n_rows", [11, 40, 173])
def test_a_floor_passes_exactly_where_the_binomial_test_rejects(n_rows):
    for hits in range(n_rows + 1):
        rejected = binomtest(hits, n_rows, 0.8, "greater").pvalue <= 0.1
        assert passes(RECALL, np.array([hits]), np.array([n_rows])) == rejected


@pytest.mark.parametrize(("n", "m", "gap"), [(30, 30, 0.3), (15, 70, 0.25), (60, 45, 0.15)])
def test_groups_whose_gap_is_at_the_limit_pass_no_more_often_than_allowed(n, m, gap):
    constraint, rows = DemographicParity(gap, confidence=0.9), np.array([n, m])
    passing = np.array([[passes(constraint, np.array([x, y]), rows) for y in range(m + 1)] for x in range(n + 1)])

    def chance(first, second):
        return binom.pmf(range(n + 1), n, first) @ passing @ binom.pmf(range(m + 1), m, second)

    lows = np.linspace(0, 1 - gap, 50)
    assert 0.04 < max(max(chance(low + gap, low), chance(low, low + gap)) for low in lows) <= 0.1


def test_the_floor_holds_in_the_population_where_a_plain_one_does_not():
    X, y, _ = sample(50_000, 0)
    members, draws = X[y == 1], [sample(400, seed)[:2] for seed in range(1, 21)]
    sure, plain = ([fit([one], *draw).predict(members).mean() for draw in draws] for one in (RECALL, MinRecall(1, 0.8)))
    assert sum(recall < 0.8 for recall in sure) <= binom.ppf(0.99, 20, 0.1) < sum(recall < 0.8 for recall in plain)
    assert np.mean(sure) < 0.95


@pytest.mark.parametrize("make", [CGTreeClassifier, CGTreeClassifier.predictive])
def test_several_constraints_are_certified_together_and_saved(make, tmp_path):
    X, y, groups = sample(4000, 0)
    asked = [MinRecall(1, 0.5, 0.9), MinPrecision(1, 0.6, 0.9), DemographicParity(0.15, 1, 0.9)]
    asked += [EqualOpportunity(0.2, 1, 0.9), ForceSplit(0, 0)]
    model = fit(asked, X, y, groups, make, max_depth=3, monotonic_cst=[1, 0, 0])
    aside = held_out(asked, len(y))
    chosen, member, group = model.predict(X[aside]) == 1, y[aside] == 1, groups[aside] == 1
    expected = [
        (member.sum(), chosen[member].mean()),
        (chosen.sum(), member[chosen].mean()),
        (aside.sum(), abs(chosen[group].mean() - chosen[~group].mean())),
        (member.sum(), abs(chosen[member & group].mean() - chosen[member & ~group].mean())),
    ]
    np.testing.assert_allclose([(one.n_rows, one.observed) for one in model.result_.guarantees], expected)
    assert model.tree_.feature[0] == 0
    model.save(tmp_path / "model.json")
    loaded = cgtree.load(tmp_path / "model.json")
    assert loaded.result_.guarantees == model.result_.guarantees
    assert repr(loaded) == repr(model)


class Spy(LogisticRegression):
    seen = set()  # noqa: RUF012 (shared by its clones)

    def fit(self, X, y):
        self.seen.update(X[:, 0])
        return super().fit(X, y)

    def predict_proba(self, X):
        self.seen.update(X[:, 0])
        return super().predict_proba(X)


@pytest.mark.parametrize("make", [CGTreeClassifier.predictive, CGTreeClassifierCV.predictive])
def test_the_teacher_never_sees_the_rows_that_certify(make):
    X, y, _ = sample(600, 0)
    Spy.seen.clear()
    fit([RECALL], X, y, make=make, teacher=Spy(), max_depth=1)
    assert Spy.seen == set(X[~held_out([RECALL], len(y)), 0])


def test_cross_validation_never_sees_them():
    X, y, _ = sample(600, 0)
    aside, other_X, other_y = held_out([RECALL], len(y)), *sample(600, 1)[:2]
    changed = np.where(aside[:, None], other_X, X), np.where(aside, other_y, y)
    one, other = (fit([RECALL], *rows, make=CGTreeClassifierCV, cv=3) for rows in ((X, y), changed))
    np.testing.assert_array_equal(one.cv_results_["mean_test_score"], other.cv_results_["mean_test_score"])


def test_too_few_rows_are_refused_with_the_number_needed():
    # 0.8 ** 11 is the first power below 0.1, and a third of the rows certify.
    with pytest.raises(InfeasibleError, match="at least about 33 rows of that class"):
        fit([RECALL], *sample(30, 0)[:2])


def test_a_trivial_tree_comes_with_a_warning():
    X, y, groups = sample(300, 0)
    with pytest.warns(TrivialTreeWarning, match="no tree that does better could be certified"):
        model = fit([DemographicParity(0.06, confidence=0.9)], X, y, groups)
    assert len(set(model.predict(X))) == 1


def test_a_precision_that_no_tree_shows_is_refused():
    X, y, _ = sample(300, 0)
    with pytest.raises(InfeasibleError, match="No tree could be certified"):
        fit([MinPrecision(1, 0.9, 0.9)], X[:, 2:], y)


def test_unequal_weights_are_refused():
    X, y, _ = sample(300, 0)
    with pytest.raises(ValueError, match="sample_weight must be the same"):
        CGTreeClassifier(constraints=[RECALL]).fit(X, y, 1 + y)


@pytest.mark.parametrize("limit", [1e-4, 0.05, 0.3])
def test_what_a_time_out_certifies_has_passed_its_test(limit):
    X, y, _ = sample(3000, 0)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        model = fit([RECALL], X, y, max_depth=6, candidates=LocalSearch(1000), time_limit=limit)
    found = model.predict(X[held_out([RECALL], len(y)) & (y == 1)])
    assert model.result_.guarantees[0].n_rows == len(found)
    assert binomtest(found.sum(), len(found), 0.8, "greater").pvalue <= 0.1
