"""Turns a model file back into an estimator."""

import numpy as np

from cgtree import constraints
from cgtree.candidates.cart_sampling import CartSampling
from cgtree.candidates.fixed import FixedSplits
from cgtree.candidates.local_search import LocalSearch
from cgtree.colgen.options import ColumnGeneration
from cgtree.estimator import CGTreeClassifier
from cgtree.export import model_file

# A file names a class only as a key of this table, so loading imports and runs nothing of the file's choice.
_CLASSES = {kind.__name__: kind for kind in (CartSampling, ColumnGeneration, FixedSplits, LocalSearch)}
_CLASSES |= {name: getattr(constraints, name) for name in constraints.__all__}


def load(path: model_file.FilePath) -> CGTreeClassifier:
    """Read a model that `save` wrote, with its parameters and its `result_`.

    A file that is damaged, too large or of a newer format raises a ValueError that says so.
    """
    saved = model_file.read(path, _CLASSES)
    unknown = saved.parameters.keys() - CGTreeClassifier().get_params(deep=False).keys()
    if unknown:
        raise model_file.damaged(path, f"{min(unknown)!r} is no parameter of this version of cgtree")
    estimator = CGTreeClassifier(**saved.parameters)
    estimator.tree_, estimator.columns_, estimator.classes_ = saved.model
    estimator.result_ = saved.result
    estimator.n_features_in_ = len(saved.model.columns)
    if saved.named:
        estimator.feature_names_in_ = np.array([column.name for column in saved.model.columns], object)
    return estimator
