"""Large tables at depth 4, beside scikit-learn's CART: time, training accuracy, memory and prediction."""

import argparse
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeClassifier

from benchmarks.report import Results, print_table, timed
from benchmarks.tables import load_table
from cgtree import CGTreeClassifier


def generate(n_rows, n_columns, n_classes=5, n_informative=10, missing=0.0):
    X, y = make_classification(n_rows, n_columns, n_informative=n_informative, n_classes=n_classes, random_state=0)
    if missing:
        X[np.random.default_rng(0).random(X.shape) < missing] = np.nan
    return X, y


GENERATED = {
    "generated": partial(generate, 1_000_000, 33),
    "generated_tenth": partial(generate, 100_000, 33),
    "generated_hand_shape": partial(generate, 78_095, 36, missing=0.3),
    "generated_wide": partial(generate, 5_000, 2_000),
    "generated_classes": partial(generate, 100_000, 33, n_classes=200, n_informative=12),
}
PUBLIC = ["skin", "kddcup99", "hand_postures"]


def as_numbers(X):
    """For CART: each category becomes its number."""
    if not isinstance(X, pd.DataFrame):
        return X
    return X.apply(lambda column: column if column.dtype.kind in "fiub" else column.factorize()[0]).to_numpy(float)


def peak_memory(model, X, y):
    tracemalloc.start()  # sees every array, and so all that the kernels use
    model.fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def measure(X, y):
    numbers = as_numbers(X)
    cart, cart_seconds = timed(DecisionTreeClassifier(max_depth=4, random_state=0).fit, numbers, y)
    model, seconds = timed(CGTreeClassifier().fit, X, y)
    peak = peak_memory(CGTreeClassifier(), X, y)
    predict = [min(timed(m.predict, table)[1] for _ in range(3)) for m, table in ((model, X), (cart, numbers))]
    return {
        "shape": f"{len(y):,} x {numbers.shape[1]:,}",
        "cart": 100 * cart.score(numbers, y),
        "cgtree": 100 * model.score(X, y),
        "cart_seconds": cart_seconds,
        "cgtree_seconds": seconds,
        "memory_over_input": peak / numbers.nbytes,
        "predict_over_cart": predict[0] / predict[1],
        "predictive_seconds": timed(CGTreeClassifier.predictive().fit, X, y)[1],
        "predictive_memory": peak_memory(CGTreeClassifier.predictive(), X, y) / numbers.nbytes,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="?", help="a folder with the files that benchmarks/tables.py names")
    parser.add_argument("--only", nargs="+", choices=[*GENERATED, *PUBLIC], help="run these tables alone")
    args = parser.parse_args()
    public = {name: partial(load_table, args.tables, name) for name in PUBLIC if args.tables}
    results = Results("large")
    for name, make in (GENERATED | public).items():
        if not args.only or name in args.only:
            results.add(table=name, **measure(*make()))
    print_table(results.frame(), "Per cent of training rows right")


if __name__ == "__main__":
    main()
