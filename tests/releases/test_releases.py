"""The two promises: what a release stored still opens, and what it offered is still there."""

import io
import json
import pickle
from pathlib import Path

import joblib
import pytest
from sklearn.base import clone

from cgtree import CGTreeClassifier, load
from tests.releases import keep

HERE = Path(__file__).parent
OPENERS = {".json": load, ".pickle": lambda path: pickle.loads(path.read_bytes()), ".joblib": joblib.load}
STORED = [path for path in sorted(HERE.glob("*/[!_]*")) if path.suffix in OPENERS]
# Pickles name these modules, so their classes never move. All other modules may.
PICKLED = {"estimator", "cv", "constraints", "tree", "result", "colgen.options"}
PICKLED |= {f"candidates.{name}" for name in ("local_search", "cart_sampling", "fixed")}


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_stored_model_opens_whole(path, tmp_path):
    model, (X, y, groups) = OPENERS[path.suffix](path), keep.table()
    answers = json.loads(path.with_name("_answers.json").read_text())[path.stem]
    assert "".join(label[0] for label in model.predict(X)) == answers["predict"]
    assert model.predict_proba(X)[:, 1] == pytest.approx(answers["proba"], abs=1e-8)
    assert (model.result_.objective, model.result_.status) == (answers["objective"], answers["status"])
    model.save(tmp_path / "again.json")
    assert load(tmp_path / "again.json").export_rules() == model.export_rules()
    if (path.stem, path.suffix) != ("cv", ".json"):  # that file holds the chosen tree
        assert repr(model) == repr(keep.models()[path.stem])
    assert clone(model).fit(X, y, sensitive_features=groups).result_.objective >= answers["objective"] - 1e-9


def test_a_parameter_that_a_pickle_lacks_takes_its_default():
    model = CGTreeClassifier(3, leaf_penalty=0.1)
    del model.leaf_penalty
    assert pickle.loads(pickle.dumps(model)).get_params() == CGTreeClassifier(3).get_params()


@pytest.mark.parametrize("name", keep.models())
def test_a_pickle_names_no_module_that_may_move(name):
    class Watcher(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    (X, y, groups), modules = keep.table(), set()
    Watcher(io.BytesIO(pickle.dumps(keep.models()[name].fit(X, y, sensitive_features=groups)))).load()
    assert {"tree"} <= {module.removeprefix("cgtree.") for module in modules if "cgtree" in module} <= PICKLED


@pytest.mark.parametrize("path", sorted(HERE.glob("*/_interface.json")), ids=lambda path: path.parent.name)
def test_every_public_name_parameter_default_and_flag_is_still_there(path):
    def by_place(parameters):
        return [parameter for parameter in parameters if parameter[1] == "POSITIONAL_OR_KEYWORD"]

    then, now = json.loads(path.read_text()), keep.interface()
    assert then.keys() - now.keys() == set()
    for name, parameters in then.items():
        assert [parameter for parameter in parameters if parameter not in now[name]] == [], name
        assert by_place(now[name])[: len(by_place(parameters))] == by_place(parameters), name
        assert [new for new in now[name] if new not in parameters and "_empty" in new[2]] == [], name
