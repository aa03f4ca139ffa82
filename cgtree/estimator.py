"""scikit-learn's contract."""

from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

import cgtree.constraints
from cgtree.candidates.cart_sampling import CartSampling
from cgtree.candidates.fixed import FixedSplits
from cgtree.candidates.local_search import LocalSearch
from cgtree.colgen.options import ColumnGeneration
from cgtree.data.leaves import decision_paths, leaves_of_rows
from cgtree.data.table import Table
from cgtree.data.targets import read_labels
from cgtree.export import model_file
from cgtree.export.leaf_table import leaf_table
from cgtree.export.methods import ExportsMixin
from cgtree.problem.build import state_problem
from cgtree.problem.proposal import Source
from cgtree.problem.summary import summarise, warn_of_fit
from cgtree.result import Result
from cgtree.support.arrays import Array, FloatArray, IndexArray
from cgtree.support.checks import find_class
from cgtree.support.licence import concealed
from cgtree.support.parameters import Parameters
from cgtree.support.run import start_run
from cgtree.training import train
from cgtree.tree import Model


class CGTreeClassifier(ExportsMixin, ClassifierMixin, Parameters):
    """A shallow classification tree, optimised as a whole.

    Parameters
    ----------
    max_depth : int, default=4
        From 1 to 8.
    criterion : {"accuracy", "gini"}, default="accuracy"
        The most training rows right, or the least Gini impurity over the whole tree, which is the least Brier score.
    min_samples_leaf : int or float, default=1
        The fewest rows in a leaf or, if a float, their share of all rows. Rows of zero weight do not count.
    min_weight_fraction_leaf : float, default=0.0
        The least share of the total weight in a leaf.
    max_leaf_nodes : int or None, default=None
        The most leaves.
    leaf_penalty : float or "auto", default=0.0
        The share of the total weight that each further leaf must gain. "auto" asks a split for more than chance would
        give it, and so for more where its column offers more choices.
    shrinkage : float or "auto", default=0.0
        Pulls each leaf's class shares towards the teacher's, or else its parent's, with the weight of so many rows.
    teacher : "auto", a scikit-learn classifier with predict_proba, or None, default=None
        Gives class shares to rows invented near the real ones, and the tree is optimised on both. "auto" is a blend of
        forests. A teacher that does worse than a plain tree on rows that it has not seen is not used.
    class_weight : dict, "balanced" or None, default=None
        Multiplies `sample_weight`, except in the constraints.
    cost_matrix : array of shape (n_classes, n_classes) or None, default=None
        `cost_matrix[true, predicted]`, in the order of `classes_`. The tree minimises the total cost.
    categorical_features : "from_dtype", None, or a list of names, indices or booleans, default="from_dtype"
        Columns to split by sets of values. Text always is.
    ordered_features : "from_dtype", a list of names or indices, or None, default=None
        Ordered categoricals to split by a threshold in their order.
    monotonic_cst : list or dict of -1, 0 and 1, or None, default=None
        By column: the chance of the second of two classes never rises (-1), or never falls (1), as the column grows.
    constraints : list of objects from `cgtree.constraints`, or None, default=None
        What the tree must meet on the training rows.
    candidates : LocalSearch, CartSampling, FixedSplits or None, default=None
        The source of candidate splits. None is `LocalSearch()`.
    optimizer : ColumnGeneration or None, default=None
        How the best tree over the candidates is found. None is `ColumnGeneration()`.
    prove : bool, default=False
        Go on until the tree is proved best over all splits, or `time_limit` comes.
    solver : {"auto", "gurobi", "highs"}, gurobipy.Env or dict, default="auto"
        For the master problem. "auto" is Gurobi under a full licence that solves on this machine, and otherwise HiGHS.
        An environment, or Gurobi's parameters to start one, is never printed or saved: files say "gurobi".
    time_limit : float or None, default=60.0
        Seconds for the whole fit. On reaching it, the fit warns and returns the best tree so far.
    n_jobs : int or None, default=-1
        Threads; -1 is one per core, within OMP_NUM_THREADS and joblib's limits. The tree does not depend on it.
    random_state : int, RandomState or None, default=0
        One seed gives one tree, unless `time_limit` is reached.
    verbose : int, default=0
        1 prints progress, and 2 every iteration.

    Attributes
    ----------
    classes_, n_features_in_, feature_names_in_, feature_importances_ :
        As in scikit-learn's trees.
    tree_ : cgtree.tree.Tree
        The tree, as plain arrays.
    columns_ : tuple of cgtree.tree.Column
        Each column's name and type, and the categories that `tree_` refers to.
    result_ : cgtree.result.Result
        What the fit achieved and proved.
    """

    _numbered = False  # whether the training frame's names were 0, 1, ...

    def __init__(
        self,
        max_depth: int = 4,
        *,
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

    def _store(self, arguments: dict[str, Any]) -> None:
        # scikit-learn reads the parameters' names from the signature, and expects each as an attribute.
        for name, value in arguments.items():
            if name != "self":
                setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, concealed(value) if name == "solver" else value)

    @classmethod
    def predictive(cls, **params: Any) -> Self:
        """The settings that do best on new rows, and give useful probabilities. `params` override them."""
        automatic = {"leaf_penalty": "auto", "shrinkage": "auto", "teacher": "auto", "ordered_features": "from_dtype"}
        return cls().set_params(**{"criterion": "gini", **automatic, **params})

    @classmethod
    def patel2024(cls, **params: Any) -> Self:
        """The settings of Patel, Desaulniers and Lodi (section 4.5). `params` override them."""
        optimizer = ColumnGeneration(pricing="merged", random_paths=100, beta="ub", presolve=False)
        return cls(candidates=CartSampling(), optimizer=optimizer, time_limit=600.0).set_params(**params)

    @classmethod
    def firat2020(cls, **params: Any) -> Self:
        """That paper's baseline, after Firat et al. `params` override its settings."""
        optimizer = ColumnGeneration(
            pricing="per_class", random_paths=100, beta="all", merge_rows=False, presolve=False
        )
        return cls(candidates=CartSampling(init_runs=0), optimizer=optimizer, time_limit=600.0).set_params(**params)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A nested name such as `candidates__effort` also works while its object is left at None."""
        for name, default in (("candidates", LocalSearch), ("optimizer", ColumnGeneration)):
            if params.get(name, getattr(self, name)) is None and any(key.startswith(f"{name}__") for key in params):
                params[name] = default()
        super().set_params(**params)
        return self

    def fit(self, X: Any, y: Any, sample_weight: Any = None, *, sensitive_features: Any = None) -> Self:
        """Learn the tree. `sensitive_features` gives each row's group to the fairness constraints.

        A fit that fails or is interrupted leaves the estimator as it was.
        """
        with start_run(vars(self)) as run:
            source, optimizer = self._parts()
            with run.progress.stage("encode"):
                problem = state_problem(vars(self), X, y, sample_weight, sensitive_features, run)
            [fit] = train(problem, [problem.max_leaves], source, optimizer, run)
            result, model = summarise(fit, run), fit.model
        assert model is not None
        warn_of_fit(fit, result)
        self._numbered = problem.data.table.numbered
        return self._adopt(model, result, bool(problem.data.table.given_names))

    def _adopt(self, model: Model, result: Result, named: bool, reading: dict[str, Any] | None = None) -> Self:
        self.tree_, self.columns_, self.classes_ = model
        self.n_features_in_, self.result_, self._reading = len(model.columns), result, reading
        self.__dict__.setdefault("_numbered", False)
        self.__dict__.pop("feature_names_in_", None)
        if named:
            self.feature_names_in_ = np.array([column.name for column in model.columns], object)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "tree_" in state and "counts" not in vars(self.tree_):  # pickled in the days of format 1
            self.tree_ = self.tree_.upgraded(self.class_weight is not None)

    def _parts(self) -> tuple[Source, ColumnGeneration]:
        source = LocalSearch() if self.candidates is None else self.candidates
        optimizer = ColumnGeneration() if self.optimizer is None else self.optimizer
        if not isinstance(source, LocalSearch | CartSampling | FixedSplits):
            raise ValueError(
                f"candidates must be a LocalSearch, a CartSampling, a FixedSplits or None, not {source!r}."
            )
        if not isinstance(optimizer, ColumnGeneration):
            raise ValueError(f"optimizer must be a ColumnGeneration or None, not {optimizer!r}.")
        source.check()
        optimizer.check()
        if optimizer.pricing != "enumerate" and isinstance(self.criterion, str) and self.criterion == "gini":
            raise ValueError('criterion="gini" is not linear, as the CP-SAT models need. Use pricing="enumerate".')
        if self.teacher is not None and not (optimizer.merge_rows and optimizer.pricing == "enumerate"):
            raise ValueError('A teacher needs merge_rows=True and pricing="enumerate" in the optimizer.')
        return source, optimizer

    def apply(self, X: Any) -> IndexArray:
        """The leaf of each row, as its place in the arrays of `tree_`."""
        # scikit-learn's checks take longer than a small prediction, so they run only to word a complaint.
        if not hasattr(self, "tree_"):
            check_is_fitted(self)
        table = Table(X)
        names = self.feature_names_in_.tolist() if hasattr(self, "feature_names_in_") else None
        alike = table.given_names == names and table.n_columns == self.n_features_in_
        if table.labels and not (alike and names):
            alike |= table.check_labels([column.name for column in self.columns_], bool(names), self._numbered)
        if not alike:
            validate_data(self, table.header(), reset=False, skip_check_array=True)
        return leaves_of_rows(Model(self.tree_, self.columns_, self.classes_), table)

    def predict(self, X: Any) -> Array:
        """The class of each row."""
        leaves = self.apply(X)
        return self.classes_[self.tree_.label].take(leaves)

    def predict_proba(self, X: Any) -> FloatArray:
        """The weighted class shares in each row's leaf.

        Where a cost or a constraint overrides the majority, the shares move towards the leaf's class until it just
        leads, so the largest is always the class that `predict` gives. `tree_.value` has the plain weights.
        """
        leaves = self.apply(X)
        return self.tree_.probabilities().take(leaves, axis=0)

    def predict_log_proba(self, X: Any) -> FloatArray:
        """The logarithm of `predict_proba`: minus infinity for a class that a leaf rules out."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def decision_path(self, X: Any) -> Any:
        """A sparse matrix of rows by nodes, with a 1 where the row passes through the node."""
        leaves = self.apply(X)
        return decision_paths(self.tree_)[leaves]

    def predict_frequency(self, X: Any) -> FloatArray:
        """The chance of each class in each row's leaf, which class weights, costs and constraints do not bend."""
        leaves = self.apply(X)
        if self.tree_.frequency is None:
            raise ValueError(
                "This model was saved by an earlier cgtree, with class-weighted shares only. Fit it again."
            )
        return self.tree_.frequency.take(leaves, axis=0)

    def leaf_table(self, X: Any = None, y: Any = None, *, label: Any = None) -> Any:
        """A pandas frame with a row for each leaf, which counts the training rows or else the given ones.

        `frequency` is the share of those rows that are of the class `label`, and `interval` its exact 95% interval.
        The default `label` is the second of two classes or, among more, each leaf's own. The tree chose its leaves to
        suit the training rows, so only held-out rows give honest figures.
        """
        model = self._model()
        known = model.classes.tolist()
        if (X is None) != (y is None) or (X is None and model.tree.counts is None):
            raise ValueError("leaf_table needs both X and y, or neither if the model knows its training rows' classes.")
        counts = model.tree.counts
        if X is not None or counts is None:
            leaves, counts = self.apply(X), np.zeros(model.tree.value.shape, np.int64)
            classes, labels = read_labels(y, len(leaves))
            np.add.at(counts, (leaves, np.array([find_class(one, known, "y") for one in classes.tolist()])[labels]), 1)
        place = None if label is None else find_class(label, known, "label")
        return leaf_table(model, counts, 1 if place is None and len(known) == 2 else place)

    def get_depth(self) -> int:
        """The most splits on the way to a leaf."""
        check_is_fitted(self)
        return self.tree_.max_depth

    def get_n_leaves(self) -> int:
        """The number of leaves."""
        check_is_fitted(self)
        return self.tree_.n_leaves

    @property
    def feature_importances_(self) -> FloatArray:
        """Each column's share of the decrease in Gini impurity."""
        check_is_fitted(self)
        return np.asarray(self.tree_.importances(len(self.columns_)))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags


def load(path: model_file.FilePath) -> CGTreeClassifier:
    """Read a model that `save` wrote, with its parameters and its `result_`.

    A file that is damaged, too large or of a newer format raises a ValueError that says so.
    """
    # A file names a class only as a key of this table, so loading imports and runs nothing of the file's choice.
    classes = {kind.__name__: kind for kind in (CartSampling, ColumnGeneration, FixedSplits, LocalSearch)}
    saved = model_file.read(
        path, classes | {name: getattr(cgtree.constraints, name) for name in cgtree.constraints.__all__}
    )
    unknown = saved.parameters.keys() - CGTreeClassifier._get_param_names()
    if unknown:
        raise model_file.damaged(path, f"{min(unknown)!r} is no parameter of this version of cgtree")
    return CGTreeClassifier(**saved.parameters)._adopt(saved.model, saved.result, saved.named, saved.reading)
