"""Stores what a release must go on offering: its models in every form, their answers, and its public interface.

Run it once for each release, at that commit: python -m tests.releases.keep tests/releases/COMMIT
"""

import argparse
import dataclasses
import inspect
import json
import pickle
import sys
from pathlib import Path
from unittest import mock

import joblib
import numpy as np
import pandas as pd

import cgtree
from cgtree import CartSampling, CGTreeClassifier, CGTreeClassifierCV, ColumnGeneration, FixedSplits, LocalSearch
from cgtree.cli import arguments
from cgtree.constraints import DemographicParity, EqualOpportunity, MaxFeatures, MinPrecision, MinRecall


def table(n_rows=80):
    """Invented rows, with their labels and groups. They come from arithmetic, so no library's version alters them."""
    row = np.arange(n_rows)
    X = pd.DataFrame(
        {
            "age": np.where(row % 11 == 0, np.nan, 20 + row * 37 % 53),
            "city": np.array(["Lima", "Oslo", "Pune"])[row * 5 % 7 % 3],
            "since": np.datetime64("2020-01-01", "s") + row * 17 % 29 * 86_400,
            "member": row % 5 < 2,
        }
    )
    positive = (X.age > 50) ^ (X.city == "Oslo") ^ (row % 13 == 0)
    return X, np.where(positive, "yes", "no"), row % 2


def models():
    """One for each estimator, source of candidates and constraint."""
    constraints = MinRecall("yes", 0.95), MinPrecision("yes", 0.9), DemographicParity(0.05), EqualOpportunity(0.05)
    return {
        "default": CGTreeClassifier(3),
        "balanced": CGTreeClassifier(2, class_weight="balanced", cost_matrix=[[0, 1], [2, 0]]),
        "cv": CGTreeClassifierCV(3, max_depth=2),
        "local_search": CGTreeClassifier(2, candidates=LocalSearch(0.5), optimizer=ColumnGeneration(beta="eq")),
        "cart_sampling": CGTreeClassifier(2, candidates=CartSampling(n_runs=5, init_runs=2)),
        "fixed_splits": CGTreeClassifier(2, candidates=FixedSplits({0: [("age", 50)], 1: [("city", ["Oslo"])]})),
        **{type(one).__name__: CGTreeClassifier(2, constraints=[one]) for one in (*constraints, MaxFeatures(1))},
    }


def interface():
    """Each public name, with its parameters or arguments in order, and their defaults."""
    model = CGTreeClassifierCV(2, max_depth=1).fit(*table()[:2])
    found = {f"cgtree.{name}": getattr(cgtree, name) for name in cgtree.__all__}
    found |= {f"constraints.{name}": getattr(cgtree.constraints, name) for name in cgtree.constraints.__all__}
    holders = {"cv": model, "model": model.best_estimator_, "result": model.result_, "tree": model.tree_}
    for prefix, holder in (holders | {"column": model.columns_[0]}).items():
        found |= {f"{prefix}.{name}": getattr(holder, name) for name in _own_names(holder)}
    return {name: _parameters(thing) for name, thing in found.items()} | _flags()


def _own_names(holder):
    # What scikit-learn's base classes add is theirs to keep.
    own = [kind for kind in type(holder).__mro__ if kind.__module__.startswith("cgtree")]
    names = {name for place in (holder, *own) for name in vars(place)}
    return sorted(name for name in names if not name.startswith("_") and not name.endswith("_request"))


def _parameters(thing):
    is_class = inspect.isclass(thing) and not issubclass(thing, Exception) and not dataclasses.is_dataclass(thing)
    if not (is_class or inspect.isroutine(thing)):
        return []
    return [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(thing).parameters.values()]


def _flags():
    with mock.patch.object(argparse.ArgumentParser, "parse_known_args", autospec=True) as parse:
        parse.return_value = None, []
        arguments.parse([])
    commands = next(action.choices for action in parse.call_args.args[0]._actions if action.choices)
    return {
        f"{command} {flag}": [["default", "FLAG", repr(action.default)], ["nargs", "FLAG", repr(action.nargs)]]
        + [[choice, "CHOICE", ""] for choice in action.choices or ()]
        for command, parser in commands.items()
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def main(folder):
    X, y, groups = table()
    answers = {}
    for name, model in models().items():
        model.fit(X, y, sensitive_features=groups)
        model.save(folder / f"{name}.json")
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        joblib.dump(model, folder / f"{name}.joblib")
        answers[name] = {
            "predict": "".join(label[0] for label in model.predict(X)),
            "proba": model.predict_proba(X)[:, 1].tolist(),
            "objective": model.result_.objective,
            "status": model.result_.status,
        }
    for name, records in (("_answers", answers), ("_interface", interface())):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in records.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
