import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_wine
from sklearn.tree import export_text

from tests.export.cases import quick, random_fit


@pytest.mark.parametrize("seed", range(12))
def test_the_converted_tree_predicts_alike(seed):
    model, *tables = random_fit(seed, [["real", "count"], ["tenths", "flag"], ["single"]][seed % 3])
    converted = pickle.loads(pickle.dumps(model.to_sklearn()))
    for rows in tables:
        assert (converted.apply(rows) == model.apply(rows)).all()
        assert (converted.predict(rows) == model.predict(rows)).all()
        np.testing.assert_allclose(converted.predict_proba(rows), model.predict_proba(rows))


def test_scikit_learns_tools_read_the_converted_tree():
    model = quick(3).fit(*load_wine(return_X_y=True))
    converted = model.to_sklearn()
    assert export_text(converted).count("class:") == converted.get_n_leaves() == model.get_n_leaves()
    np.testing.assert_allclose(converted.feature_importances_, model.feature_importances_)


def test_values_on_either_side_of_a_rounding_boundary_of_float32_stay_apart():
    for boundary in (1 + 2.0**-24, 1 + 3 * 2.0**-24):
        X = [[boundary - 1e-12], [boundary + 1e-12]]
        assert quick(1).fit(X, [0, 1]).to_sklearn().predict(X).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["a", "b"], "categories"),
        (pd.to_datetime(["2020-01-01", "2021-01-01"]), "datetime"),
        ([1.0, 1.0 + 1e-12], "one number in float32"),
        ([2**60, 2**60 + 1], "one number in float32"),
        ([0, 1e300], "too large for float32"),
    ],
)
def test_a_split_that_scikit_learn_cannot_express_is_named(cells, cause):
    model = quick(1).fit(pd.DataFrame({"v": cells}), [0, 1])
    with pytest.raises(ValueError, match=f"column 'v'.*{cause}"):
        model.to_sklearn()
