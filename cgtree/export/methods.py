"""The methods by which a fitted estimator hands over its tree."""

import base64
import html
from collections.abc import Iterable
from dataclasses import replace
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from cgtree.data.table import Table
from cgtree.export import dot, model_file, onnx, sql, text
from cgtree.export.boxes import Trail
from cgtree.result import Result
from cgtree.support.arrays import Array
from cgtree.support.checks import check_flag
from cgtree.support.licence import Licence
from cgtree.tree import Column, Model, Tree

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from onnx import ModelProto
    from sklearn.pipeline import Pipeline
    from sklearn.tree import DecisionTreeClassifier

Names = Iterable[Any] | None
_MAX_SHOWN_LEAVES = 32  # a larger picture is slow to draw, and too small to read in a notebook


class ExportsMixin:
    """Exports, pictures and saving. List it before `BaseEstimator`, whose notebook display it extends."""

    tree_: Tree
    columns_: tuple[Column, ...]
    classes_: Array
    result_: Result
    _reading: dict[str, Any] | None = None  # how the command line read the training file

    def export_text(self, *, feature_names: Names = None, class_names: Names = None, exact: bool = False) -> str:
        """The tree as an indented outline. Each leaf has its class, its training rows, and that class's share of them.

        Parameters
        ----------
        feature_names, class_names : lists, or None
            Replace the columns' names, and the labels in `classes_`.
        exact : bool, default=False
            Print the thresholds that `predict` uses, instead of the shortest that move no training row.
        """
        return text.export_text(self._model(feature_names, class_names), check_flag("exact", exact))

    def export_rules(self, *, feature_names: Names = None, class_names: Names = None, exact: bool = False) -> str:
        """One rule a line for each leaf, with its support and confidence. The parameters are `export_text`'s.

        Every row meets exactly one rule, even with missing values or unseen categories. That rule gives `predict`'s
        answer on all training rows and, with `exact=True`, on all new rows too.
        """
        return text.export_rules(self._model(feature_names, class_names), check_flag("exact", exact))

    def export_sql(
        self,
        dialect: str | None = None,
        output: str = "class",
        *,
        feature_names: Names = None,
        class_names: Names = None,
    ) -> str:
        """SQL that gives the model's answers, to go after SELECT. Its thresholds are exact.

        Parameters
        ----------
        dialect : str or None, default=None
            The database, such as "postgres", "mysql", "sqlite", "duckdb", "spark" or "bigquery". It needs sqlglot.
            None is for SQLite, DuckDB and PostgreSQL only: MySQL, Spark and BigQuery take its column names for text.
        output : {"class", "leaf", "proba"}, default="class"
            One expression for `predict` or `apply`, or one named expression for each column of `predict_proba`.
        """
        return sql.export_sql(self._model(feature_names, class_names), dialect, output)

    def export_graphviz(
        self,
        *,
        feature_names: Names = None,
        class_names: Names = None,
        exact: bool = False,
        max_depth: int | None = None,
        row: Any = None,
    ) -> str:
        """The tree in Graphviz's DOT language. The parameters are `plot`'s."""
        model = self._model(feature_names, class_names)
        return dot.export_graphviz(model, check_flag("exact", exact), max_depth, self._trail(row))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        feature_names: Names = None,
        class_names: Names = None,
        exact: bool = False,
        max_depth: int | None = None,
        row: Any = None,
    ) -> "Axes":
        """Draw the tree on `ax`, or on a new figure of the size that it needs, and return the axes.

        It needs matplotlib. `max_depth` folds what lies deeper. `row` marks the path of one row: a table of one row, a
        pandas Series, a dict or a list. The other parameters are `export_text`'s.
        """
        model = self._model(feature_names, class_names)
        from cgtree.export import picture

        return picture.plot(model, ax, check_flag("exact", exact), max_depth, self._trail(row))

    def to_sklearn(self, *, encode: bool = False) -> "DecisionTreeClassifier | Pipeline":
        """The same tree as a fitted `DecisionTreeClassifier`, for tools that need one.

        Raises ValueError if a split tests times, numbers that float32 cannot tell apart or, before scikit-learn 1.10,
        categories. `encode=True` takes any tree, and gives a pipeline of an encoder and a tree that splits only
        numbers, which is what SHAP and dtreeviz can read.
        """
        from cgtree.export import scikit

        if check_flag("encode", encode):
            return scikit.to_pipeline(self._model())
        return scikit.to_sklearn(self._model(), hasattr(self, "feature_names_in_"))

    def to_onnx(self, *, feature_names: Names = None, class_names: Names = None) -> "ModelProto":
        """An ONNX model with the outputs "label", "probabilities" and "leaf". It needs onnx.

        Numbers that came without names are one input, "X". Otherwise each column is an input, whose `doc_string` says
        how to write its values and its gaps.
        """
        return onnx.to_onnx(self._model(feature_names, class_names))

    def _trail(self, row: Any) -> Trail | None:
        if row is None:
            return None
        if hasattr(row, "items") and getattr(row, "ndim", 1) == 1:  # a dict or a Series
            import pandas as pd

            row = pd.DataFrame({name: [cell] for name, cell in row.items()})
        elif np.ndim(row) == 1:
            row = [list(row)]
        leaves = self.apply(row)  # type: ignore[attr-defined]
        if len(leaves) != 1:
            raise ValueError(f"row must be one row, not {len(leaves)}.")
        return Trail(int(leaves[0]), Table(row))

    def save(self, path: model_file.FilePath) -> None:
        """Write the model as JSON, for `cgtree.load`. An existing file is replaced at once, or left as it was."""
        assert isinstance(self, BaseEstimator)
        named = hasattr(self, "feature_names_in_")
        parameters = {k: "gurobi" if isinstance(v, Licence) else v for k, v in self.get_params(deep=False).items()}
        saved = model_file.Saved(self._model(), named, parameters, self.result_, self._reading)
        model_file.write(saved, path)

    def _model(self, feature_names: Names = None, class_names: Names = None) -> Model:
        check_is_fitted(self)
        columns, classes = self.columns_, self.classes_
        if feature_names is not None:
            names = _check_names("feature_names", feature_names, len(columns), "column")
            columns = tuple(replace(column, name=name) for column, name in zip(columns, names, strict=True))
        if class_names is not None:
            classes = np.array(_check_names("class_names", class_names, len(classes), "class"), object)
        return Model(self.tree_, columns, classes)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        bundle: dict[str, str] = super()._repr_mimebundle_(**options)  # type: ignore[misc]
        if "text/html" in bundle and hasattr(self, "tree_"):
            bundle["text/html"] += _tree_html(self._model())
        return bundle


def _check_names(parameter: str, given: Iterable[Any], count: int, what: str) -> list[str]:
    names = [str(name) for name in given] if np.iterable(given) and not isinstance(given, str) else None
    if names is None or len(names) != count:
        found = repr(given) if names is None else len(names)
        raise ValueError(f"{parameter} must list one name for each {what}, so {count}, not {found}.")
    return names


def _tree_html(model: Model) -> str:
    outline = html.escape(text.export_text(model))
    if model.tree.n_leaves > _MAX_SHOWN_LEAVES or not find_spec("matplotlib"):
        return f'<pre class="tex2jax_ignore mathjax_ignore">{outline}</pre>'
    from cgtree.export import picture

    source = "data:image/svg+xml;base64," + base64.b64encode(picture.svg(model)).decode()
    return f'<img src="{source}" alt="{outline}" style="max-width: 100%">'
