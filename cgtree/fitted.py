"""The methods by which a fitted estimator hands over its tree."""

from sklearn.utils.validation import check_is_fitted

from cgtree.arrays import Array
from cgtree.export import text
from cgtree.tree import Column, Model, Tree


class ExportsMixin:
    """Exports, pictures and saving. List it before `BaseEstimator`, whose notebook display it extends."""

    tree_: Tree
    columns_: tuple[Column, ...]
    classes_: Array

    def export_text(self, *, exact: bool = False) -> str:
        """The tree as an indented outline."""
        check_is_fitted(self)
        return text.export_text(Model(self.tree_, self.columns_, self.classes_), exact)
