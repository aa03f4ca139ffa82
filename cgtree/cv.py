"""Chooses the number of leaves by cross-validation."""

import math
import warnings
from typing import Any, Self

import numpy as np
from joblib import effective_n_jobs
from joblib.parallel import get_active_backend
from sklearn import config_context
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing, indexable
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted, validate_data

from cgtree.colgen.options import ColumnGeneration
from cgtree.data.leaves import leaves_of_rows
from cgtree.data.table import Table
from cgtree.data.targets import read_labels, read_weights
from cgtree.errors import InfeasibleError, TimeLimitWarning, TrivialTreeWarning
from cgtree.estimator import CGTreeClassifier
from cgtree.problem.build import read_constraints, read_size, state_problem
from cgtree.problem.held_out import set_aside
from cgtree.problem.problem import Problem
from cgtree.problem.proposal import Source
from cgtree.support.arrays import FloatArray, IndexArray
from cgtree.support.deadline import Deadline
from cgtree.support.licence import session_of
from cgtree.support.run import start_run
from cgtree.support.workers import count_threads
from cgtree.training import train
from cgtree.tree import Tree, normalised


class CGTreeClassifierCV(CGTreeClassifier):
    """A CGTreeClassifier that chooses its number of leaves, up to `max_leaf_nodes`, and then fits on all rows.

    Parameters
    ----------
    cv : int, splitter or iterable of splits, default=5
        As in scikit-learn. An integer gives stratified folds.
    scoring : str, callable or None, default=None
        Any scikit-learn scorer. None is the training objective on the held-out rows, as a share of the most that it
        could be: accuracy, unless there are class weights or costs, or under Gini one less the Brier score.
    n_jobs : int or None, default=-1
        Folds at a time, and threads in each; -1 shares the cores out among the folds. Folds run through joblib, in
        threads unless another backend is set.

    The other parameters are CGTreeClassifier's. `time_limit` covers all folds and the last fit.

    Attributes
    ----------
    cv_results_ : dict of arrays
        The curve: "max_leaf_nodes", "mean_test_score", "std_test_score", and "split0_test_score" and so on.
        A score is NaN where no tree of that size met the constraints.
    best_params_, best_score_, best_estimator_ :
        As in GridSearchCV. Among sizes that score alike, the smallest wins.

    The other attributes are those of `best_estimator_`.
    """

    def __init__(
        self,
        cv: Any = 5,
        *,
        scoring: Any = None,
        max_depth: int = 4,
        criterion: str = "accuracy",
        min_samples_leaf: float = 1,
        min_weight_fraction_leaf: float = 0.0,
        max_leaf_nodes: int | None = None,
        leaf_penalty: float | str = 0.0,
        shrinkage: float | str = 0.0,
        teacher: Any = None,
        class_weight: Any = None,
        cost_matrix: Any = None,
        categorical_features: Any = "from_dtype",
        ordered_features: Any = None,
        monotonic_cst: Any = None,
        constraints: Any = None,
        candidates: Source | None = None,
        optimizer: ColumnGeneration | None = None,
        prove: bool = False,
        solver: Any = "auto",
        time_limit: float | None = 60.0,
        n_jobs: int | None = -1,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, *, sensitive_features: Any = None, groups: Any = None
    ) -> Self:
        """Score each size on each fold, then fit the best. `groups` is for the splitter."""
        with session_of(self.solver) as solver:
            params = {name: getattr(self, name) for name in CGTreeClassifier._get_param_names()} | {"solver": solver}
            return self._fit(params, X, y, sample_weight, sensitive_features, groups)

    def _fit(
        self, params: dict[str, Any], X: Any, y: Any, sample_weight: Any, sensitive_features: Any, groups: Any
    ) -> Self:
        with start_run(params) as run:
            self._parts()
            params["random_state"], deadline = run.seed, run.deadline
        if isinstance(self.scoring, list | tuple | set | dict):
            raise ValueError(f"scoring must be one scorer, as one size is chosen by it, not {self.scoring!r}.")
        scorer = None if self.scoring is None else check_scoring(self, self.scoring)
        classes, labels = read_labels(y, Table(X).n_rows)
        weights, sizes = (
            read_weights(sample_weight, len(labels)),
            _sizes(read_size(self.max_depth, self.max_leaf_nodes)[1]),
        )
        X = indexable(X)[0]
        # The last fit sets the same rows aside to certify its constraints, so not even the splitter sees their labels.
        aside = set_aside(read_constraints(self.constraints), weights, params["random_state"])
        seen, weights = np.where(aside, np.resize(labels[~aside], len(labels)), labels), np.where(aside, 0, weights)
        folds = list(check_cv(self.cv, seen, classifier=True).split(X, seen, groups))
        if not folds:
            raise ValueError(f"cv gave no splits: {self.cv!r}. If it is a generator, it may be used up.")

        at_once, n_jobs = _share_threads(self.n_jobs, len(folds))
        waves = math.ceil(len(folds) / effective_n_jobs(at_once))
        each = {**params, "time_limit": max(0.75 * deadline.remaining() / waves, 1e-6), "verbose": 0, "prove": False}
        each["n_jobs"] = n_jobs
        task, halt = delayed(_score_fold), Deadline()
        try:
            scored = Parallel(at_once, prefer="threads")(
                task(each, X, classes[labels], weights, sensitive_features, fold, sizes, scorer, halt) for fold in folds
            )
        finally:
            halt.stop[0] = 1  # after an error or Ctrl-C, folds in other threads must not run on
        scores = np.array([fold_scores for fold_scores, _ in scored])
        told = scores[~np.isnan(scores).all(axis=1)]  # a fold that scores no size at all says nothing of sizes
        means = (told if len(told) else scores).mean(axis=0)
        best = -1 if np.isnan(means).all() else int(np.argmax(means >= np.nanmax(means) - 1e-12))
        if self.verbose:
            print("\n".join(f"{size:4} leaves  score {mean:.6g}" for size, mean in zip(sizes, means, strict=True)))

        def refit(size: int) -> CGTreeClassifier:
            model = CGTreeClassifier(
                **{**params, "max_leaf_nodes": size, "time_limit": max(deadline.remaining(), 0.05)}
            )
            model.fit(X, y, sample_weight, sensitive_features=sensitive_features)
            return model.set_params(time_limit=self.time_limit, solver=self.solver)

        try:
            model = refit(sizes[best])
        except InfeasibleError:
            if sizes[best] == sizes[-1]:
                raise
            best, model = -1, refit(sizes[-1])
        if sizes[best] == 1 < sizes[-1]:
            advice = 'To tell the rows apart by risk, use predictive(), criterion="gini" or scoring="roc_auc".'
            warnings.warn(
                f"The tree is one leaf: no larger one scored better on the folds. {advice}", TrivialTreeWarning, 3
            )
        if any(cut_short for _, cut_short in scored) and model.result_.status != "time_limit":
            warnings.warn("A fold reached its share of time_limit. Raise it for a surer size.", TimeLimitWarning, 2)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update({name: value for name, value in vars(model).items() if name.endswith("_")})
        self.best_estimator_, self.best_score_, self._numbered = model, float(means[best]), model._numbered
        self.best_params_ = {"max_leaf_nodes": sizes[best]}
        self.cv_results_ = {
            "max_leaf_nodes": np.array(sizes),
            "mean_test_score": means,
            "std_test_score": scores.std(axis=0),
            **{f"split{index}_test_score": line for index, line in enumerate(scores)},
        }
        return self

    def save(self, path: Any) -> None:
        """Save `best_estimator_`. The curve is not part of the file."""
        check_is_fitted(self)
        self.best_estimator_._reading = self._reading
        self.best_estimator_.save(path)


def _share_threads(n_jobs: int | None, n_folds: int) -> tuple[int | None, int | None]:
    # `n_jobs` for the folds, and within each. A backend of processes or machines shares its cores out by itself.
    if n_jobs is None or n_jobs > 0 or not getattr(get_active_backend(prefer="threads")[0], "uses_threads", False):
        return n_jobs, n_jobs
    n_threads = count_threads(n_jobs)
    return min(n_threads, n_folds), max(n_threads // n_folds, 1)


def _sizes(most: int) -> list[int]:
    # The numbers of leaves to try: each up to 6, then about a quarter more at a time.
    return sorted({min(size, most) for size in (1, 2, 3, most, *(k << up for k in (4, 5, 6) for up in range(6)))})


def _score_fold(
    params: dict[str, Any],
    X: Any,
    y: Any,
    weights: FloatArray,
    sensitive_features: Any,
    fold: tuple[IndexArray, IndexArray],
    sizes: list[int],
    scorer: Any,
    halt: Deadline,
) -> tuple[list[float], bool]:
    # Held-out rows get no weight, so every fold knows all the classes, and the table is not copied.
    fitted, test = (np.arange(len(y))[rows] for rows in fold)
    test, estimator = test[weights[test] > 0], CGTreeClassifier(**params)
    if not len(test):
        return [math.nan] * len(sizes), False
    with start_run(params, halt) as run:
        problem = state_problem(
            params, X, y, weights * np.bincount(fitted, minlength=len(y)), sensitive_features, run, fold=True
        )
        models = [fit.model for fit in train(problem, sizes, *estimator._parts(), run)]
    # scikit-learn 1.6 cannot index an Arrow table.
    held_out, truth = X.take(test) if hasattr(X, "num_rows") else _safe_indexing(X, test), y[test]
    places = np.searchsorted(problem.population.classes, truth)
    table = Table(held_out)
    validate_data(estimator, held_out, skip_check_array=True)
    scores = {id(None): math.nan}
    for model in models:
        if model is None or id(model) in scores:
            continue
        if scorer is None:
            scores[id(model)] = _objective(problem, model.tree, leaves_of_rows(model, table), places, weights[test])
        else:
            estimator.tree_, estimator.columns_, estimator.classes_ = model
            scores[id(model)] = _call(scorer, estimator, held_out, truth, weights[test])
    return [scores[id(model)] for model in models], run.deadline.cut_short


def _objective(problem: Problem, tree: Tree, leaves: IndexArray, labels: IndexArray, weights: FloatArray) -> float:
    # The training objective on other rows, as a share of the most that it could be.
    kinds = labels * (problem.n_kinds // problem.n_classes)
    if problem.gini:  # one less the Brier score
        shares, most = normalised(tree.value) if tree.shares is None else tree.shares, problem.mass[kinds]
        gains = most * (2 * shares[leaves, labels] - (shares**2).sum(axis=1)[leaves])
    else:
        gains, most = problem.gain[kinds, tree.label[leaves]], problem.gain.max(axis=1)[kinds]
    return float(weights @ gains / (weights @ most or 1))


def _call(scorer: Any, estimator: CGTreeClassifier, X: Any, y: Any, weights: FloatArray) -> float:
    if (weights == 1).all():
        return float(scorer(estimator, X, y))
    try:
        with config_context(enable_metadata_routing=False):
            return float(scorer(estimator, X, y, sample_weight=weights))
    except TypeError as error:
        if "sample_weight" not in str(error):
            raise
    warnings.warn("The scorer takes no sample_weight, so held-out rows are scored unweighted.", UserWarning, 2)
    return float(scorer(estimator, X, y))
