"""Random trees on random tables of every kind of column: each export gives the answers of `predict`."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cgtree import load
from tests.export.cases import CASES, apply_rules, in_onnx, random_fit


@cache
def case(seed):
    model, old, new = random_fit(*CASES[seed])
    return model, (old, new)


def by_rules(model, rows, folder):
    return apply_rules(model.export_rules(exact=True), rows), None, None


def by_onnx(model, rows, folder):
    return in_onnx(model.to_onnx(), rows)


def by_scikit_learn(model, rows, folder):
    pipeline = pickle.loads(pickle.dumps(model.to_sklearn(encode=True)))
    return pipeline.predict(rows), pipeline.predict_proba(rows), pipeline[-1].apply(pipeline[0].transform(rows))


def by_json(model, rows, folder):
    model.save(folder / "model.json")
    loaded = load(folder / "model.json")
    return loaded.predict(rows), loaded.predict_proba(rows), loaded.apply(rows)


def assert_alike(model, rows, labels, probabilities, leaves):
    assert_array_equal(labels, model.predict(rows))
    if leaves is not None:
        assert_array_equal(leaves, model.apply(rows))
        assert_allclose(probabilities, model.predict_proba(rows), rtol=2e-7)
        assert_array_equal(model.classes_[probabilities.argmax(axis=1)], labels)


@pytest.mark.parametrize("seed", range(len(CASES)))
@pytest.mark.parametrize("export", [by_rules, by_onnx, by_scikit_learn, by_json])
def test_an_export_gives_the_answers_of_predict(export, seed, tmp_path):
    model, tables = case(seed)
    for rows in tables:
        assert_alike(model, rows, *export(model, rows, tmp_path))


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_a_database_gives_the_answers_of_predict(database, seed):
    model, tables = case(seed)
    for rows in map(database.storable, tables):
        assert_alike(model, rows, *(database.answers(model, rows, output) for output in ("class", "proba", "leaf")))


@pytest.mark.parametrize("seed", range(len(CASES)))
def test_a_picture_marks_the_path_of_predict(seed):
    model, (_, new) = case(seed)
    for place in range(5):
        row = new.iloc[[place]]
        marked = [int(line.split()[0]) for line in model.export_graphviz(row=row).splitlines() if "-Bold" in line]
        assert marked == np.flatnonzero(model.decision_path(row).toarray()).tolist()
