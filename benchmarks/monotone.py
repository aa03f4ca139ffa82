"""Monotone trees on held-out rows, beside scikit-learn's monotone CART, on five tables whose signs are common sense."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

from benchmarks.new_rows import scores
from benchmarks.report import Results, print_table
from benchmarks.tables import FILES, load_table, one_hot
from cgtree import CGTreeClassifier

SIGNS = {  # the columns with which the chance of the last class rises, and those with which it falls
    "adult": ("education-num hours-per-week capital-gain", ""),
    "compas": ("priors_count juv_fel_count juv_misd_count juv_other_count", "age"),
    "diabetes": ("A1 A2 A6 A7 A8", ""),  # pregnancies, glucose, body mass, pedigree and age
    "lending_club": ("annual_inc", "int_rate delinq_2yrs inq_last_6mths inq_last_12m revol_util all_util"),
    "saheart": ("Sbp Tobacco Ldl Adiposity Famhist Typea Age", ""),
}


def load(args, name):
    if name in FILES:
        return load_table(args.tables, name)
    X = pd.read_csv(args.folder / f"{name}.csv.gz")
    return X, X.pop("target")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the tables of benchmarks.new_rows")
    parser.add_argument("tables", help="a folder with the files that benchmarks/tables.py names")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    results = Results("monotone")
    for name, (rising, falling) in SIGNS.items():
        raw, labels = load(args, name)
        y, numbers = np.unique(labels, return_inverse=True)[1], one_hot(raw)
        signs = dict.fromkeys(rising.split(), 1) | dict.fromkeys(falling.split(), -1)
        listed = [signs.get(column, 0) for column in pd.get_dummies(raw)]
        for seed in range(3):
            fitted, test = train_test_split(np.arange(len(y)), test_size=1 / 3, stratify=y, random_state=seed)
            for method, model, X in (
                ("predictive", CGTreeClassifier.predictive(monotonic_cst=signs), raw.iloc),
                ("cart", DecisionTreeClassifier(max_depth=4, monotonic_cst=listed, random_state=0), numbers),
            ):
                shares = model.fit(X[fitted], y[fitted]).predict_proba(X[test])
                results.add(table=name, method=method, **scores(y[test], shares))
    means = results.frame().pivot_table("auc", "table", "method", margins=True, margins_name="Mean")
    print_table(means[["predictive", "cart"]].reset_index(), "Test AUC at depth 4, the mean of three splits")


if __name__ == "__main__":
    main()
