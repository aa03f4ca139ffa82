import sys

import numpy as np
import onnx
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.datasets import load_wine

from cgtree import CGTreeClassifier
from cgtree.constraints import MinRecall
from tests.export.cases import AWKWARD, in_onnx, onnx_session, quick, random_fit


def through_scikit_learn(model, X):
    skl2onnx = pytest.importorskip("skl2onnx", exc_type=ImportError)  # 1.20 does not import beside scikit-learn 1.10
    converted = skl2onnx.to_onnx(model.to_sklearn(), X[:1], target_opset={"": 17, "ai.onnx.ml": 3})
    return onnx_session(converted).run(None, {"X": X})[0]


@pytest.mark.parametrize("rare", [0, 1])
def test_a_leaf_that_a_constraint_overrode_keeps_its_class_in_float32(rare):
    X = np.repeat([[0], [1]], 100, axis=0).astype(np.float32)
    y = np.repeat([rare, 1 - rare] * 2, [2, 98, 30, 70])
    model = CGTreeClassifier(1, constraints=[MinRecall(rare, 0.9)]).fit(X, y)
    assert through_scikit_learn(model, X[[0, -1]]).tolist() == [1 - rare, rare]
    label, probabilities, _ = onnx_session(model.to_onnx()).run(None, {"X": X[[0, -1]].astype(float)})
    assert label.tolist() == probabilities.argmax(axis=1).tolist() == [1 - rare, rare]


@pytest.mark.parametrize("n_classes", [2, 3, 4, 7])
@pytest.mark.parametrize("seed", range(5))
def test_leaves_that_costs_overrode_keep_their_classes_in_float32(n_classes, seed):
    rng = np.random.default_rng(seed)
    X, y = rng.integers(5, size=(150, 2)).astype(np.float32), rng.integers(n_classes, size=150)
    model = quick(cost_matrix=(1 - np.eye(n_classes)) * rng.integers(2, 6, (n_classes, n_classes))).fit(X, y)
    assert_array_equal(through_scikit_learn(model, X), model.predict(X))


def test_an_array_is_one_input_and_the_model_is_valid():
    X, y = load_wine(return_X_y=True)
    X[::7, ::2] = np.nan
    model = quick().fit(X, y)
    assert_array_equal(onnx_session(model.to_onnx()).run(["label"], {"X": X})[0], model.predict(X))
    for one in (model, random_fit(0, ["text", "wide", "code", "zoned"])[0]):
        onnx.checker.check_model(one.to_onnx(), full_check=True)


@pytest.mark.parametrize("word", [*AWKWARD, "label", "leaf", "t0", "X", "<missing>"])
def test_names_and_categories_stay_text(word):
    X = pd.DataFrame({word: [word, "", word.swapcase(), None, word + " "]})
    y = [word, "empty", "other", "gap", "other"]
    assert in_onnx(CGTreeClassifier(3).fit(X, y).to_onnx(), X)[0].tolist() == y


@pytest.mark.parametrize("labels", [[-1, 2**62], [False, True], [-2.0, 1e20], ["1", "2"], [7, 7]])
def test_labels_keep_their_type(labels):
    X = pd.DataFrame({"x": [1.0, np.nextafter(1, 2)]})
    assert repr(in_onnx(quick(1).fit(X, labels).to_onnx(), X)[0].tolist()) == repr(labels)


@pytest.mark.parametrize("cells", [np.array(["2020", "9999"], "M8[s]"), np.array([2**63, 2**63 + 2], np.uint64)])
def test_integers_past_64_bits_are_refused(cells):
    with pytest.raises(ValueError, match=r"column 'v'.*64-bit"):
        quick(1).fit(pd.DataFrame({"v": cells}), [0, 1]).to_onnx()


def test_without_onnx_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "onnx", None)
    with pytest.raises(ImportError, match="pip install onnx"):
        quick(1).fit([[0], [1]], [0, 1]).to_onnx()
