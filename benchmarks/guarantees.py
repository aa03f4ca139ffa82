"""How often a constraint with a confidence holds in the population, and what it costs.

A whole table is the population. Each draw fits predictive() on rows taken from it with replacement, and is judged on
all of it.
"""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed

from benchmarks.datasets import load
from benchmarks.report import Results, print_table, timed
from benchmarks.tables import load_table
from cgtree import CGTreeClassifier, InfeasibleError
from cgtree.constraints import DemographicParity, EqualOpportunity, MinPrecision, MinRecall

CASES = {  # the requirement, on the rarer class, by table
    "recall": (MinRecall, {"magic": 0.8, "default_credit": 0.8, "adult": 0.8, "htru2": 0.8}),
    "precision": (MinPrecision, {"adult": 0.7, "compas": 0.6}),
    "parity": (DemographicParity, {"adult": 0.1, "compas": 0.15}),
    "opportunity": (EqualOpportunity, {"adult": 0.2, "compas": 0.2}),
}


def population(args, name):
    """The columns, whether each row is of the rarer class, and the groups."""
    if name == "adult":
        X, y = load_table(args.tables, name)
        groups = X.sex.to_numpy()
    elif name == "compas":
        X, y = load_table(args.tables, name)
        X, groups = X.drop(columns=["race", "days_b_screening_arrest"]), (X.race == "African-American").to_numpy()
    else:
        parts = load(args.folder, name, 0)
        X, y, groups = np.vstack(parts[::2]), np.concatenate(parts[1::2]), None
    classes, counts = np.unique(y, return_counts=True)
    return X, y == classes[counts.argmin()], groups


def reached(case, predicted, y, groups):
    if case in ("recall", "precision"):
        return predicted[y].mean() if case == "recall" else y[predicted].mean()
    compared = y if case == "opportunity" else np.ones(len(y), bool)
    return np.ptp([predicted[compared & (groups == group)].mean() for group in np.unique(groups)])


def draw(args, case, level, table, seed):
    warnings.simplefilter("ignore", UserWarning)
    (X, y, groups), kind = table, CASES[case][0]
    rows, floor = np.random.default_rng(seed).integers(len(y), size=args.rows), case in ("recall", "precision")
    given = X.iloc[rows] if hasattr(X, "iloc") else X[rows], y[rows]
    constraint = kind(*((True, level) if floor else (level, True)), confidence=args.confidence)
    model = CGTreeClassifier.predictive(constraints=[constraint], random_state=seed)
    try:
        seconds = timed(model.fit, *given, sensitive_features=None if floor else groups[rows])[1]
    except InfeasibleError:
        return {"refused": 1}
    predicted = model.predict(X)
    value = reached(case, predicted, y, groups)
    return {
        "refused": 0,
        "trivial": int(predicted.all() or not predicted.any()),
        "held": float(value >= level if floor else value <= level),
        "reached": value,
        "specificity": 100 * (~predicted[~y]).mean(),
        "accuracy": 100 * (predicted == y).mean(),
        "in_free_fits": seconds / timed(CGTreeClassifier.predictive().fit, *given)[1] if args.timed else np.nan,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", help="the paper's data")
    parser.add_argument("tables", help="a folder with the files that benchmarks/tables.py names")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--confidence", type=float, default=0.9)
    parser.add_argument("--timed", action="store_true", help="one draw at a time, each beside an unconstrained fit")
    args = parser.parse_args()
    results, seeds = Results("guarantees"), range(args.first_seed, args.first_seed + args.draws)
    with Parallel(1 if args.timed else -1, return_as="generator") as parallel:
        for case in args.cases:
            for name, level in CASES[case][1].items():
                table = population(args, name)
                for figures in parallel(delayed(draw)(args, case, level, table, seed) for seed in seeds):
                    results.add(case=case, table=name, level=level, **figures)
    means = results.frame().groupby(["case", "table"], sort=False).mean().dropna(axis=1, how="all").reset_index()
    print_table(means, "Means over the draws; `held` is over those that were not refused", reached=".3f")


if __name__ == "__main__":
    main()
