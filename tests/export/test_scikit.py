import pickle
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.datasets import load_wine
from sklearn.tree import export_text

from tests.export.cases import quick, random_fit

SPLITS_CATEGORIES = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 10)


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
        *[(["a", "b"], "categories")] * (not SPLITS_CATEGORIES),
        (pd.to_datetime(["2020-01-01", "2021-01-01"]), "datetime"),
        ([1.0, 1.0 + 1e-12], "one number in float32"),
        ([2**60, 2**60 + 1], "one number in float32"),
        ([0, 1e300], "too large for float32"),
    ],
)
def test_a_split_that_scikit_learn_cannot_express_is_named(cells, cause):
    model = quick(1).fit(pd.DataFrame({"v": cells}), [0, 1])
    with pytest.raises(ValueError, match=f"column 'v'.*{cause}.*encode=True"):
        model.to_sklearn()
    assert model.to_sklearn(encode=True).predict(pd.DataFrame({"v": cells})).tolist() == [0, 1]


@pytest.mark.skipif(not SPLITS_CATEGORIES, reason="needs scikit-learn 1.10")
@pytest.mark.parametrize("seed", range(9))
def test_categories_become_scikit_learns_own_splits(seed):
    model, *tables = random_fit(seed, [["text"], ["code", "count"], ["text", "code", "single"]][seed % 3])
    with pytest.warns(UserWarning, match="encode=True") if seed % 3 else nullcontext():
        converted = pickle.loads(pickle.dumps(model.to_sklearn()))
    assert converted.is_categorical_.tolist() == [column.kind == "category" for column in model.columns_]
    for rows in tables:
        assert (converted.apply(rows) == model.apply(rows)).all()
        assert (converted.predict(rows) == model.predict(rows)).all()


@pytest.fixture
def encoded():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"city": rng.choice(["Oslo", "Lima", "Pune", "Cairo"], 200), "age": rng.integers(18, 80, 200)})
    model = quick(2).fit(X, (X.city.isin(["Lima", "Oslo"]) & (X.age > 40)).astype(int))
    return model, X, *model.to_sklearn(encode=True)


def test_the_encoder_keeps_numbers_and_names_each_other_split(encoded):
    _, X, encoder, _ = encoded
    table = encoder.transform(X)
    [(name, answers)] = table.drop(columns="age").items()
    assert (table.age == X.age).all()
    assert (answers == X.city.map(lambda city: (city in name) != ("not in" in name))).all()
    with pytest.raises(ValueError, match="same order"):
        encoder.transform(X[["age", "city"]])


def test_shap_explains_a_tree_with_categories(encoded):
    shap = pytest.importorskip("shap")
    model, X, encoder, tree = encoded
    explained = shap.TreeExplainer(tree)(encoder.transform(X))
    np.testing.assert_allclose(explained.values.sum(axis=1) + explained.base_values, model.predict_proba(X), atol=1e-9)


def test_dtreeviz_follows_a_tree_with_categories(encoded):
    dtreeviz = pytest.importorskip("dtreeviz")
    model, X, encoder, tree = encoded
    table = encoder.transform(X)
    view = dtreeviz.model(tree, table, model.predict(X), feature_names=list(table), class_names=["no", "yes"])
    assert [view.shadow_tree.predict_path(row)[-1].id for row in table.to_numpy()] == model.apply(X).tolist()
