import copy
import dataclasses
import datetime as dt
import json
import os
from decimal import Decimal
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from cgtree import CartSampling, ColumnGeneration, FixedSplits, LocalSearch, load
from cgtree.constraints import DemographicParity, EqualOpportunity, MaxFeatures, MinPrecision, MinRecall
from cgtree.export.model_file import MAX_BYTES, MAX_VALUES
from cgtree.tree import Kind
from tests.export.cases import AWKWARD, mixed_table, quick, random_fit

# Users keep files like this one, so it is never written again. A new format gets a new file beside it.
FORMAT_1 = Path(__file__).parents[1] / "releases" / "format_1.json"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


@pytest.fixture
def document():
    return json.loads(FORMAT_1.read_bytes())


@pytest.fixture
def small():
    return quick(1).fit([[0], [1]], [0, 1])


def reloaded(model, path):
    model.save(path)
    return load(path)


def format_1_rows():
    rows = pd.read_csv(FORMAT_1.with_suffix(".csv"), dtype={"integer": "Int64", "boolean": "boolean"})
    rows["date"] = pd.to_datetime(rows["date"]).dt.date
    rows["datetime"], rows["duration"] = pd.to_datetime(rows["datetime"]), pd.to_timedelta(rows["duration"])
    return rows, rows.pop("expected")


def test_a_file_of_format_1_still_predicts_the_same():
    model, (rows, expected) = load(FORMAT_1), format_1_rows()
    assert {column.kind for column in model.columns_} == set(get_args(Kind))
    assert model.predict(rows).tolist() == expected.tolist()
    assert len(set(model.apply(rows))) == model.get_n_leaves()


@pytest.mark.parametrize("seed", range(3))
def test_everything_comes_back_exactly(path, seed):
    model, _, new = random_fit(seed, list(mixed_table(0, 1))[seed::3])
    loaded = reloaded(model, path)
    json.loads(path.read_bytes(), parse_constant=pytest.fail)
    assert repr(loaded.columns_) == repr(model.columns_)
    assert loaded.result_ == model.result_
    assert vars(loaded).keys() == vars(model).keys()
    for name, array in dataclasses.asdict(model.tree_).items():
        np.testing.assert_array_equal(getattr(loaded.tree_, name), array, strict=True)
    np.testing.assert_array_equal(loaded.feature_names_in_, model.feature_names_in_, strict=True)
    np.testing.assert_array_equal(loaded.predict_proba(new), model.predict_proba(new))


@pytest.mark.parametrize(
    "y",
    [
        *(np.array([0, 1], dtype) for dtype in ("?", "i1", "u8", "f4", "f8", "U9", "S2", "M8[D]", "m8[ns]")),
        np.array([2**64 - 2, 2**64 - 1], "u8"),
        np.array(["1", "2"], np.dtypes.StringDType()),
        np.array(["é\n", "\ud800"], object),
        [10**30, 10**30 + 1],
        [dt.date(2020, 1, 1), dt.date(2021, 1, 1)],
        [Decimal("1.0"), Decimal("2")],
    ],
    ids=ascii,
)
def test_labels_keep_their_type(path, y):
    model = quick(1).fit([[0], [1]], y)
    loaded = reloaded(model, path)
    np.testing.assert_array_equal(loaded.predict([[0], [1]]), model.classes_, strict=True)
    assert list(map(type, loaded.classes_)) == list(map(type, model.classes_))
    assert not hasattr(loaded, "feature_names_in_")


def test_labels_that_would_not_come_back_are_refused(path):
    model = quick(1).fit([[0], [1]], pd.cut([0, 1], 2))
    with pytest.raises(TypeError, match=r"labels cannot be saved.*Interval"):
        model.save(path)
    assert not path.exists()


def test_awkward_names_come_back(path):
    names = [*AWKWARD, "$float", "", "a\nb"]
    model = quick(1).fit(pd.DataFrame(np.eye(len(names)), columns=names), names)
    assert reloaded(model, path).feature_names_in_.tolist() == names


@pytest.mark.parametrize(
    "params",
    [
        {"candidates": LocalSearch(2.5), "optimizer": ColumnGeneration(beta="eq"), "time_limit": None},
        {"candidates": CartSampling(n_runs=np.int64(7)), "cost_matrix": np.eye(2), "class_weight": {0: 1, 1: 2.5}},
        {"constraints": [MinRecall(1, 0.5), MinPrecision("a", 0.1), MaxFeatures(2)], "class_weight": {"$set": 1}},
        {"constraints": (DemographicParity(0.1), EqualOpportunity(0.2, np.str_("b")))},
        {"candidates": FixedSplits({0: [("a", np.inf, "right"), (1, {"x"}), (1, ["y", ...]), (2, dt.timedelta(1))]})},
    ],
)
def test_parameters_come_back(path, small, params):
    loaded = clone(reloaded(small.set_params(**params), path))
    assert repr(loaded.get_params()) == repr(small.get_params())


def test_a_random_state_is_saved_as_none_and_other_objects_with_a_warning(path, small):
    small.set_params(random_state=np.random.RandomState(0), class_weight={object(): 1})
    with pytest.warns(UserWarning, match="class_weight is not saved"):
        loaded = reloaded(small, path)
    assert loaded.random_state is loaded.class_weight is None


def test_a_failed_save_leaves_the_old_file_and_nothing_else(path, small, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*model\.json"):
        small.save(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="needs links and file modes")
def test_saving_keeps_a_link_and_the_permissions(path, small):
    path.touch(0o600)
    link = path.with_name("latest.json")
    link.symlink_to(path)
    small.save(link)
    assert link.is_symlink()
    assert path.stat().st_mode & 0o777 == 0o600
    assert load(path).get_n_leaves() == 2


def test_a_path_that_cannot_hold_a_file_is_named(tmp_path, small):
    with pytest.raises(FileNotFoundError, match=r"model\.json"):
        small.save(tmp_path / "absent" / "model.json")
    with pytest.raises(IsADirectoryError, match="not a regular file"):
        small.save(tmp_path)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "empty"),
        (lambda: FORMAT_1.read_bytes()[:900], "truncated"),
        (lambda: b"\x80\x04\x95", "not JSON"),
        (lambda: b'{"a": 1}', "not a cgtree model"),
        (lambda: b"[" * 100_000, "nested too deeply"),
        (lambda: b" " * (MAX_BYTES + 1), "too large.*bytes"),
        (lambda: b"[" + b"[]," * MAX_VALUES, "too large.*values"),
    ],
)
def test_a_file_that_is_no_model_is_refused(path, content, cause):
    path.write_bytes(content())
    with pytest.raises(ValueError, match=cause):
        load(path)


def chain(document, depth):
    inner, leaf = document["nodes"][0], document["nodes"][-1]
    return [node for k in range(depth) for node in (inner | {"left": 2 * k + 1, "right": 2 * k + 2}, leaf)] + [leaf]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda d: d.update(version=3, nodes=None), "version 3, which is newer.*Upgrade"),
        (lambda d: d["nodes"][0].update(right=0), "cycle"),
        (lambda d: d["nodes"][0].update(right=1), "child twice"),
        (lambda d: d["nodes"][0].update(right=2**32 + 2), "not among"),
        (lambda d: d["nodes"].append(d["nodes"][-1]), "no parent"),
        (lambda d: d.update(nodes=chain(d, 9)), "deeper than the limit of 8"),
        (lambda d: d.update(nodes=d["nodes"] * 100), "limits of 1 to 511"),
        (lambda d: d["nodes"][0]["split"].update(column=len(d["columns"])), "'column' of the split of node 0"),
        (lambda d: d["nodes"][0]["split"].update(column=-1), "'column' of the split of node 0"),
        (lambda d: d["nodes"][0]["split"].update(threshold=float("nan")), "'threshold' of the split of node 0"),
        (lambda d: d["nodes"][1].update(label=len(d["classes"]["values"])), "'label' of node 1"),
        (lambda d: d["classes"].update(dtype="U9999999"), "past the limit"),
        (lambda d: d["classes"].update(dtype="U1"), "does not fit"),
        (lambda d: d["parameters"].update(optimizer={"$object": {"class": "Path"}}), "'Path' is not among"),
        (lambda d: d["parameters"].update(colour=1), "'colour' is no parameter"),
    ],
)
def test_a_file_that_breaks_the_format_is_refused_with_the_cause(path, document, change, cause):
    change(document)
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=cause):
        load(path)


def test_the_deepest_tree_loads(path, document):
    path.write_text(json.dumps(document | {"nodes": chain(document, 8)}))
    assert load(path).get_depth() == 8


def slots(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from slots(value[key]) if key != "weights" else [(value[key], 0)]


def test_any_one_wrong_value_is_refused_or_leaves_a_sound_tree(path, document):
    wrong = [None, True, -1, 0, 3, 2**31, 10**400, 1e308, float("inf"), "", "category", [], [[]], [300], {}]
    rng, outcomes = np.random.default_rng(0), []
    document["result"] |= {"candidates": {}, "history": []}
    for parent, key in list(slots(document)):
        for pick in rng.choice(len(wrong), 2, replace=False):
            right, parent[key] = parent[key], copy.deepcopy(wrong[pick])
            path.write_text(json.dumps(document))
            parent[key] = right
            try:
                model = load(path)
            except ValueError as error:
                assert "model.json" in str(error)
                outcomes.append("refused")
                continue
            tree, inner = model.tree_, np.flatnonzero(model.tree_.feature != -1)
            assert sorted([*tree.children_left[inner], *tree.children_right[inner]]) == list(range(1, tree.node_count))
            assert set(tree.feature[inner]) <= set(range(model.n_features_in_))
            assert set(tree.label) <= set(range(len(model.classes_)))
            assert model.export_sql().count("THEN") == tree.n_leaves - 1
            outcomes.append("loaded")
    assert set(outcomes) == {"refused", "loaded"}
