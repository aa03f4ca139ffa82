import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from joblib import parallel_config
from scipy import sparse
from sklearn.metrics import make_scorer, recall_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

from cgtree import CartSampling, CGTreeClassifier, CGTreeClassifierCV, LocalSearch, TimeLimitWarning, load
from cgtree.constraints import DemographicParity, MinRecall
from tests.solvers.test_solvers import assert_ctrl_c_stops

RNG = np.random.default_rng(0)
X = RNG.random((500, 4))
y = ((X[:, 0] > 0.4) & (X[:, 1] > 0.4)) ^ (RNG.random(500) < 0.08)  # three leaves, and noise


def quick(**params):
    return CGTreeClassifierCV(**{"cv": 3, "max_depth": 3, "candidates": LocalSearch(0.1), **params})


@parametrize_with_checks([CGTreeClassifierCV(2, max_depth=2, n_jobs=1)])
def test_scikit_learn_check(estimator, check):
    check(estimator)


@pytest.mark.parametrize("source", [LocalSearch(0.1), CartSampling(n_runs=20, init_runs=0)], ids=["search", "cart"])
def test_the_planted_size_is_chosen(source):
    model = quick(candidates=source).fit(X, y)
    assert model.get_n_leaves() == model.best_params_["max_leaf_nodes"] == 3
    assert model.best_score_ == model.cv_results_["mean_test_score"].max()
    np.testing.assert_array_equal(model.predict(X), model.best_estimator_.predict(X))


@pytest.mark.parametrize("scoring", [None, "balanced_accuracy", "roc_auc", make_scorer(recall_score, pos_label=False)])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_curve_is_that_of_a_grid_search(scoring, weighted):
    if weighted:
        pytest.importorskip("sklearn", "1.7")  # before that, a grid search scored without the weights
    # One column of noisy thresholds at depth 1 leaves no equally good trees to choose between.
    weights = np.random.default_rng(1).uniform(0.5, 2, len(y)) if weighted else np.ones(len(y))
    folds = list(KFold(3).split(X))
    curve = quick(max_depth=1, cv=folds, scoring=scoring).fit(X[:, :1], y, weights).cv_results_
    grid = GridSearchCV(CGTreeClassifier(1), {"max_leaf_nodes": [1, 2]}, scoring=scoring, cv=folds)
    expected = grid.fit(X[:, :1], y, sample_weight=weights).cv_results_
    for key in ("mean_test_score", "std_test_score", "split2_test_score"):
        np.testing.assert_allclose(curve[key], expected[key])


def test_groups_reach_the_splitter():
    groups = np.arange(len(y)) % 4
    given = quick(cv=list(GroupKFold(4).split(X, y, groups))).fit(X, y)
    assert quick(cv=GroupKFold(4)).fit(X, y, groups=groups).best_score_ == given.best_score_


def test_the_largest_size_is_the_user_s():
    assert quick(max_depth=4, max_leaf_nodes=7).fit(X, y).cv_results_["max_leaf_nodes"].tolist() == [*range(1, 8)]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_frames_keep_their_names(make):
    frame = make({"a": X[:, 0], "b": np.where(X[:, 1] > 0.4, "high", "low")})
    model = quick(scoring="accuracy").fit(frame, y)
    assert (model.feature_names_in_.tolist(), model.get_n_leaves()) == (["a", "b"], 3)


@pytest.mark.parametrize("make", [np.ndarray.tolist, sparse.coo_array])
def test_lists_and_sparse_matrices_score_as_arrays_do(make):
    assert quick().fit(make(X), y).best_score_ == quick().fit(X, y).best_score_


def test_sizes_that_cannot_meet_the_constraints_are_passed_over():
    constraints = [MinRecall(True, 0.7), MinRecall(False, 0.7), DemographicParity(0.1)]
    model = quick(constraints=constraints).fit(X, y, sensitive_features=np.arange(len(y)) % 2)
    assert np.isnan(model.cv_results_["mean_test_score"][0])
    assert recall_score(y, model.predict(X), average=None).min() >= 0.7


def test_the_chosen_tree_is_saved(tmp_path):
    model = quick().fit(X, y)
    model.save(tmp_path / "tree.json")
    assert load(tmp_path / "tree.json").export_text() == model.export_text()


def test_folds_run_on_a_dask_cluster(tmp_path):
    from dask.distributed import Client

    def scorer(estimator, X, y):
        from dask.distributed import get_worker

        (tmp_path / str(get_worker().name)).touch()  # raises outside a worker
        return estimator.score(X, y)

    cluster = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with Client(**cluster, local_directory=tmp_path / "scratch"), parallel_config("dask"):
        spread = quick(cv=4, scoring=scorer).fit(X, y)
    assert {"0", "1"} & {path.name for path in tmp_path.iterdir()}
    alone = quick(cv=4, n_jobs=1).fit(X, y)
    np.testing.assert_allclose(spread.cv_results_["mean_test_score"], alone.cv_results_["mean_test_score"])


def test_the_time_limit_covers_the_folds():
    with pytest.warns(TimeLimitWarning):
        assert quick(max_depth=7, candidates=LocalSearch(1e5), time_limit=1).fit(X, y).score(X, y) > 0.6


def test_ctrl_c_stops_the_folds():
    assert_ctrl_c_stops(lambda: quick(max_depth=7, candidates=LocalSearch(1e5), n_jobs=1).fit(X, y))


@pytest.mark.parametrize(
    ("params", "named"),
    [
        ({"cv": []}, "cv"),
        ({"scoring": "acuracy"}, "scoring"),
        ({"scoring": ["f1"]}, "scoring"),
        ({"max_depth": 0}, "max_depth"),
    ],
)
def test_a_wrong_parameter_is_named(params, named):
    with pytest.raises(ValueError, match=named):
        quick(**params).fit(X, y)


def test_a_fold_may_lack_a_constraint_s_class():
    labels = np.where(np.arange(len(y)) < 4, 2, y)
    model = quick(cv=KFold(3), constraints=[MinRecall(2, 0.5)]).fit(X, labels)
    assert np.isfinite(model.best_score_)
    assert (model.predict(X[:4]) == 2).mean() >= 0.5
