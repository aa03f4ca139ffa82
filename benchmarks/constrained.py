"""Fits under constraints: rows right, time beside the free fit and STreeD, and the drift on test rows."""

import multiprocessing
from importlib.util import find_spec

import numpy as np
import pandas as pd

from benchmarks.datasets import load
from benchmarks.report import Results, make_parser, print_table, timed
from benchmarks.tables import load_table
from cgtree import CGTreeClassifier
from cgtree.constraints import DemographicParity, MaxFeatures, MinRecall

GAP, ADULT_TRAINING_ROWS = 0.02, 32_561
RECALLS = {"default_credit": 0.7, "magic": 0.9, "diabetes": 0.9, "spambase": 0.95}


def parity_tables(folder):
    """Name, frame, labels, groups and the number of training rows; any rows after those are for testing."""
    X, y = load_table(folder, "compas")
    yield "compas", X.drop(columns=["race", "days_b_screening_arrest"]), y, X.race == "African-American", len(y)
    X, y = load_table(folder, "adult")
    yield "adult", X.drop(columns=["sex", "fnlwgt"]).fillna("?"), y == max(y), X.sex == "Male", ADULT_TRAINING_ROWS


def streed(X, y, groups):
    """STreeD's optimum over 0/1 columns: up to ten quantiles of each number, and each category of 1% or more."""
    from pystreed import STreeDGroupFairnessClassifier

    columns = [groups]
    for _, column in X.items():
        if pd.api.types.is_numeric_dtype(column):
            cuts = np.unique(column.quantile(np.linspace(0, 1, 12)[1:-1], "lower"))
            columns += [column <= cut for cut in cuts if cut < column.max()]
        else:
            columns += [column == name for name, share in column.value_counts(normalize=True).items() if share >= 0.01]
    bits = np.column_stack(columns).astype(np.int32)
    model = STreeDGroupFairnessClassifier(max_depth=3, discrimination_limit=GAP, time_limit=300)
    seconds = timed(model.fit, bits, y.astype(int))[1]
    return {"streed_right": int((model.predict(bits) == y).sum()), "streed_seconds": seconds}


def measure(X, y, depth, groups=None, **params):
    free_seconds = timed(CGTreeClassifier(depth).fit, X, y)[1]
    model, seconds = timed(CGTreeClassifier(depth, **params).fit, X, y, sensitive_features=groups)
    return model, {"right": (model.predict(X) == y).sum(), "seconds": seconds, "in_free_fits": seconds / free_seconds}


def main():
    parser = make_parser(__doc__)
    parser.add_argument("tables", help="a folder with the files that benchmarks/tables.py names")
    args, results = parser.parse_args(), Results("constrained")
    for name, X, y, groups, n in parity_tables(args.tables):
        model, row = measure(X[:n], y[:n], 3, groups[:n], constraints=[DemographicParity(GAP)])
        drift = {"on_training": model.result_.constraints[0]}
        if n < len(y):
            drift["on_test"] = np.ptp(pd.Series(model.predict(X[n:]) * 1).groupby(groups[n:].to_numpy()).mean())
        if find_spec("pystreed"):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                drift |= pool.apply(streed, (X[:n], y[:n], groups[:n]))
        results.add(set=name, requirement=f"parity within {GAP}", **row, **drift)
    for name, floor in RECALLS.items():
        if name in args.sets:
            X, y, X_test, y_test = load(args.folder, name, 0)
            model, row = measure(X, y, 4, constraints=[MinRecall(1, floor)])
            drift = {
                "on_training": model.result_.constraints[0],
                "on_test": (model.predict(X_test[y_test == 1]) == 1).mean(),
            }
            results.add(set=name, requirement=f"recall {floor}", **row, **drift)
    for requirement, params in (("3 columns", {"constraints": [MaxFeatures(3)]}), ("8 leaves", {"max_leaf_nodes": 8})):
        for name in ("satellite", "letter", "magic"):
            if name in args.sets:
                results.add(
                    set=name, requirement=requirement, **measure(*load(args.folder, name, 0)[:2], 4, **params)[1]
                )
    print_table(results.frame(), in_free_fits=".1f", on_training=".4f", on_test=".4f", streed_right=".0f")


if __name__ == "__main__":
    main()
