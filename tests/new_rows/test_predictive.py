"""predictive() and its parts: the teacher, shrinkage, and the automatic penalty."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, roc_auc_score
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

import cgtree
from cgtree import CGTreeClassifier, CGTreeClassifierCV, LocalSearch
from cgtree.constraints import MinRecall
from cgtree.errors import TimeLimitWarning, TrivialTreeWarning
from cgtree.new_rows import forests
from tests.new_rows.cases import by_group, noisy

(X, y), (NEW, TRUTH) = noisy(600, 0), noisy(20_000, 1)
NUMBERS = list("abcdef")


@pytest.fixture(scope="module")
def model():
    return CGTreeClassifier.predictive().fit(X, y)


def test_it_beats_cart_on_new_rows(model):
    cart = DecisionTreeClassifier(max_depth=4, random_state=0).fit(X[NUMBERS], y)
    ours, theirs = model.predict_proba(NEW)[:, 1], cart.predict_proba(NEW[NUMBERS])[:, 1]
    assert model.score(NEW, TRUTH) > cart.score(NEW[NUMBERS], TRUTH)
    assert roc_auc_score(TRUTH, ours) > roc_auc_score(TRUTH, theirs) + 0.01
    assert brier_score_loss(TRUTH, ours) < brier_score_loss(TRUTH, theirs) - 0.005


def test_a_meaningless_column_of_many_categories_is_not_used(model):
    assert model.feature_importances_[-1] == 0
    assert CGTreeClassifier.predictive(teacher=None).fit(X, y).feature_importances_[-1] == 0
    without = CGTreeClassifier.predictive().fit(X[NUMBERS], y)
    assert model.score(NEW, TRUTH) == pytest.approx(without.score(NEW[NUMBERS], TRUTH), abs=0.01)


def test_a_telling_column_of_many_categories_is_used():
    high = X.branch.str[-1].isin(list("13579")).to_numpy()
    model = CGTreeClassifier.predictive().fit(X, high ^ (np.arange(len(X)) % 10 == 0))
    assert model.columns_[model.tree_.feature[0]].name == "branch"


@pytest.mark.parametrize("make", [CGTreeClassifier, CGTreeClassifier.predictive])
def test_the_order_of_named_columns_does_not_change_the_tree(make):
    one, other = (make(candidates=LocalSearch(0.1)).fit(table, y) for table in (X, X.iloc[:, ::-1]))
    assert one.export_text() == other.export_text()


def test_the_threads_do_not_change_the_tree(model):
    alone = CGTreeClassifier.predictive(n_jobs=1).fit(X, y)
    np.testing.assert_array_equal(alone.predict_proba(NEW), model.predict_proba(NEW))


def test_counts_sizes_and_constraints_are_of_real_rows():
    model = CGTreeClassifier.predictive(min_samples_leaf=40, constraints=[MinRecall(True, 0.9)]).fit(X, y)
    table, counted = model.leaf_table(), np.unique(model.apply(X), return_counts=True)[1]
    assert model.result_.measured_on == "training and invented rows"
    assert table.rows.tolist() == counted.tolist()
    assert counted.min() >= 40
    assert model.result_.constraints == [pytest.approx(model.predict(X)[y].mean())]
    assert model.result_.constraints[0] >= 0.9


def test_the_model_keeps_no_teacher_and_no_invented_row(model):
    stored = pickle.dumps(model)
    assert b"ensemble" not in stored
    assert len(stored) < 30_000


def test_saving_keeps_the_probabilities_and_the_settings(model, tmp_path):
    model.save(tmp_path / "model.json")
    loaded = cgtree.load(tmp_path / "model.json")
    assert loaded.get_params() == model.get_params()
    assert loaded.export_text() == model.export_text()
    for method in ("predict_proba", "predict_frequency"):
        np.testing.assert_array_equal(getattr(loaded, method)(NEW), getattr(model, method)(NEW))


@pytest.mark.parametrize(("n_rows", "n_columns", "flipped"), [(400, 10, 0.15), (1000, 50, 0.3)])
def test_a_noisy_interaction_that_the_teacher_misses_gives_its_four_leaves(n_rows, n_columns, flipped):
    rng = np.random.default_rng(2)
    table = rng.normal(size=(2 * n_rows, n_columns))
    truth = (table[:, 1] > 0) ^ (table[:, 3] > 0)
    model = CGTreeClassifier.predictive().fit(table[:n_rows], truth[:n_rows] ^ (rng.random(n_rows) < flipped))
    assert model.get_n_leaves() == 4
    assert model.score(table[n_rows:], truth[n_rows:]) > 0.9


def test_many_rows_with_one_true_split_give_two_leaves():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(25_000, 15))
    labels = rng.random(len(table)) < np.where(table[:, 0] > 0, 0.8, 0.2)
    assert CGTreeClassifier.predictive().fit(table, labels).get_n_leaves() == 2


@pytest.mark.parametrize("share", [0.5, 0.2, 0.05])
def test_labels_of_pure_noise_give_one_leaf(share):
    coins = np.random.default_rng(100).random(len(X)) < share
    with pytest.warns(TrivialTreeWarning):
        assert CGTreeClassifier.predictive().fit(X, coins).get_n_leaves() == 1


def test_a_teacher_that_is_too_slow_leaves_time_for_a_tree(monkeypatch):
    monkeypatch.setattr(forests, "_TREES", 10**6)
    with pytest.warns(TimeLimitWarning):
        model = CGTreeClassifier.predictive(time_limit=2).fit(X, y)
    assert model.result_.measured_on == "training rows"
    assert model.get_n_leaves() > 1


def test_a_frozen_teacher_is_refused():
    frozen = FrozenEstimator(LogisticRegression().fit(X[NUMBERS], y))
    with pytest.raises(ValueError, match="cannot be frozen"):
        CGTreeClassifier.predictive(teacher=frozen).fit(X[NUMBERS], y)


def test_a_teacher_s_own_error_says_what_it_was_given():
    teacher = LogisticRegression(class_weight={"no": 1, "yes": 3})
    with pytest.raises(ValueError, match="classes as 0, 1"):
        CGTreeClassifier.predictive(teacher=teacher).fit(X, np.where(y, "yes", "no"))


def test_a_user_s_teacher_teaches_and_is_left_unfitted():
    teacher = LogisticRegression()
    taught, plain = (CGTreeClassifier.predictive(teacher=one).fit(X[NUMBERS], y) for one in (teacher, None))
    assert not hasattr(teacher, "coef_")
    assert taught.result_.measured_on == "training and invented rows"
    losses = [brier_score_loss(TRUTH, one.predict_proba(NEW[NUMBERS])[:, 1]) for one in (taught, plain)]
    assert losses[0] < losses[1]


def test_a_teacher_that_is_worse_than_the_plain_tree_is_not_used():
    taught, plain = (CGTreeClassifier.predictive(teacher=one).fit(X, y) for one in (DummyClassifier(), None))
    assert taught.result_.measured_on == "training rows"
    assert taught.export_text() == plain.export_text()


@pytest.mark.parametrize(
    "params",
    [{"teacher": LinearSVC()}, {"teacher": "forest"}, {"shrinkage": -1}, {"leaf_penalty": "x"}, {"criterion": "log"}],
    ids=str,
)
def test_a_wrong_setting_is_named(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        CGTreeClassifier.predictive(**params).fit(X, y)


def test_shrinkage_counts_the_parent_s_shares_as_so_many_rows():
    model = CGTreeClassifier(1, criterion="gini", shrinkage=20).fit(*by_group((0, 60), (30, 10)))
    assert model.predict_proba([[0], [1]])[:, 1] == pytest.approx([(0 + 20 * 0.3) / 80, (30 + 20 * 0.3) / 60])


def test_cross_validation_takes_the_same_settings():
    model = CGTreeClassifierCV.predictive(cv=2, max_depth=2).fit(X, y)
    assert model.score(NEW, TRUTH) > 0.74
    assert model.best_score_ == pytest.approx(1 - 2 * brier_score_loss(TRUTH, model.predict_proba(NEW)[:, 1]), abs=0.06)


def test_an_ordered_categorical_is_split_in_its_order():
    def sizes(*names):
        return pd.DataFrame({"size": pd.Categorical(names, ["XS", "S", "M", "L", "XL"], ordered=True)})

    model = CGTreeClassifier(1, ordered_features="from_dtype").fit(sizes("XS", "M", "L", "L", "XL"), [0, 0, 1, 1, 1])
    assert "size <= M" in model.export_text().replace('"', "").replace("'", "")
    assert model.predict(sizes("S", "XL")).tolist() == [0, 1]
