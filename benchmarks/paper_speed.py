"""A whole fit beside the paper's first step alone: python -m benchmarks.paper_speed FOLDER

The baseline is 300 of scikit-learn's CART fits on 90% samples. Ours is CartSampling() and enumeration on HiGHS, with
the presolve off and on. All run on one thread, on training split 0, at depth 4.
"""

import time

import numpy as np
import pandas as pd
from sklearn.tree import DecisionTreeClassifier

from benchmarks.datasets import load
from benchmarks.report import Results, make_parser, print_table
from cgtree import CartSampling, CGTreeClassifier, ColumnGeneration

DEPTH = 4


def time_baseline(X, y):
    rng, sampling, seconds = np.random.default_rng(0), CartSampling(), 0.0
    for seed in range(sampling.n_runs):
        rows = rng.choice(len(y), round(sampling.fraction * len(y)), replace=False)
        sample = X[rows], y[rows]
        start = time.perf_counter()
        DecisionTreeClassifier(max_depth=DEPTH, random_state=seed).fit(*sample)
        seconds += time.perf_counter() - start
    return seconds


def time_fit(X, y, presolve):
    optimizer = ColumnGeneration(presolve=presolve)
    model = CGTreeClassifier(
        DEPTH, candidates=CartSampling(), optimizer=optimizer, solver="highs", time_limit=None, n_jobs=1
    )
    start = time.perf_counter()
    model.fit(X, y)
    return time.perf_counter() - start, round(model.result_.objective)


def main(argv=None):
    args, results = make_parser(__doc__).parse_args(argv), Results("paper_speed")
    for name in args.sets:
        X, y, _, _ = load(args.folder, name, 0)
        (off, correct_off), (on, correct_on) = time_fit(X, y, False), time_fit(X, y, True)
        seconds = {"baseline": time_baseline(X, y), "presolve_off": off, "presolve_on": on}
        results.add(set=name, **seconds, correct_off=correct_off, correct_on=correct_on)
    runs = results.frame()
    total = runs.drop(columns="set").agg(["sum"]).assign(set="all")
    print_table(pd.concat([runs, total]), "Seconds, and training rows correct.")
    off, on = (runs[column].sum() / runs.baseline.sum() for column in ("presolve_off", "presolve_on"))
    print(f"\nShare of the baseline: {off:.3f} with the presolve off, {on:.3f} with it on.")


if __name__ == "__main__":
    main()
