"""predictive() on held-out rows of ordinary tables, beside the default fit and three kinds of CART.

Each table is NAME.csv.gz, with its label in the column `target`. A third of its rows are held out, by class.
"""

import argparse
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold, train_test_split
from sklearn.tree import DecisionTreeClassifier

from benchmarks.report import Results, print_table, timed
from benchmarks.tables import one_hot
from cgtree import CGTreeClassifier

METHODS = ("predictive", "default", "cart", "cart_shrunk", "forest")
STRENGTHS = (0, 3, 10, 30, 100, 300)


class ShrunkCart:
    """CART whose leaves and hierarchical shrinkage (Agarwal et al., 2022) are chosen by cross-validated Brier score."""

    def __init__(self, depth):
        self.depth = depth

    def fit(self, X, y):
        sizes, truth = sorted({min(size, 2**self.depth) for size in (2, 3, 4, 6, 8, 12, 16, 32, 64)}), one_of(y)
        loss = np.zeros((len(sizes), len(STRENGTHS)))
        for fitted, test in StratifiedKFold(5, shuffle=True, random_state=0).split(X, y):
            for place, size in enumerate(sizes):
                cart = self._grow(X[fitted], y[fitted], size)
                for column, strength in enumerate(STRENGTHS):
                    shares = self._shares(cart, strength, truth.shape[1])[cart.apply(X[test])]
                    loss[place, column] += ((shares - truth[test]) ** 2).sum()
        place, column = np.unravel_index(loss.argmin(), loss.shape)
        self.cart = self._grow(X, y, sizes[place])
        self.shares = self._shares(self.cart, STRENGTHS[column], truth.shape[1])
        return self

    def predict_proba(self, X):
        return self.shares[self.cart.apply(X)]

    def get_n_leaves(self):
        return self.cart.get_n_leaves()

    def _grow(self, X, y, size):
        return DecisionTreeClassifier(max_depth=self.depth, max_leaf_nodes=size, random_state=0).fit(X, y)

    @staticmethod
    def _shares(cart, strength, n_classes):
        tree, own = cart.tree_, np.zeros((cart.tree_.node_count, n_classes))
        own[:, cart.classes_] = tree.value[:, 0]
        shares = own.copy()
        for node in np.flatnonzero(tree.children_left >= 0):
            for child in (tree.children_left[node], tree.children_right[node]):
                shares[child] = shares[node] + (own[child] - own[node]) / (1 + strength / tree.n_node_samples[node])
        return shares


def one_of(y):
    return np.eye(y.max() + 1)[y]


def make(method, depth, seed=0):
    return {
        "predictive": CGTreeClassifier.predictive(max_depth=depth, random_state=seed),
        "default": CGTreeClassifier(depth, random_state=seed),
        "cart": DecisionTreeClassifier(max_depth=depth, random_state=seed),
        "cart_shrunk": ShrunkCart(depth),
        "forest": RandomForestClassifier(min_samples_leaf=3, random_state=seed, n_jobs=-1),
    }[method]


def scores(truth, shares):
    """Accuracy and AUC in per cent, and the Brier score summed over the classes."""
    classes = np.eye(shares.shape[1])[truth]
    return {
        "accuracy": 100 * (shares.argmax(axis=1) == truth).mean(),
        "auc": 100 * roc_auc_score(classes, shares),
        "brier": ((shares - classes) ** 2).sum(axis=1).mean(),
    }


def draw_reliability(forecasts, path):
    """Observed against forecast frequency, pooled over the tables with equal weight and over the classes."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.8, 4.4), layout="constrained")
    ax = figure.add_subplot(xlabel="Forecast probability", ylabel="Observed frequency on held-out rows")
    ax.plot([0, 1], [0, 1], color="grey", linewidth=0.8)
    for method, parts in forecasts.items():
        forecast, outcome, weight = np.concatenate(parts, axis=1)
        tenth = np.minimum(10 * forecast, 9).astype(int)
        x, y = (np.bincount(tenth, weight * values) / np.bincount(tenth, weight) for values in (forecast, outcome))
        ax.plot(x, y, marker="o", markersize=4, label=method.replace("_", " "))
    ax.legend(frameon=False)
    figure.savefig(path, dpi=110)


def report(frame, tuned_on):
    formats = {"brier": ".4f"}
    figures = ["accuracy", "auc", "brier", "leaves"]
    print_table(frame.groupby(["depth", "method"], sort=False)[figures].mean().reset_index(), "Means", **formats)
    for depth, rows in frame.groupby("depth"):
        halves = rows.assign(half=np.where(rows.table.isin(tuned_on), "tuned on", "other"))
        print_table(halves.groupby(["half", "method"])[figures].mean().reset_index(), f"Depth {depth}", **formats)
        brier = rows.pivot_table("brier", "table", "method")
        seconds = rows.pivot_table("seconds", ["table", "seed"], "method")
        if {"predictive", "cart_shrunk"} <= set(brier):
            excess = brier.predictive - brier.cart_shrunk
            print(f"\nBrier score above shrunk CART's on {(excess > 0).sum()} tables", end="")
            print(f", by at most {excess.max():.4f} ({excess.idxmax()})")
        if {"predictive", "default"} <= set(brier):
            ratio, medians = (seconds.predictive / seconds.default).median(), seconds.median()
            print(f"Median seconds {medians.predictive:.3f} and {medians.default:.3f}; median ratio {ratio:.2f}")
        if "changed" in rows:
            print(
                "Per cent changed by another seed:", rows.groupby("method").changed.mean().dropna().round(2).to_dict()
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--depths", nargs="+", type=int, default=[4])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2], help="of the split into training and test")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--reseed", action="store_true", help="fit again with another random_state, on the first split")
    parser.add_argument("--plot", type=Path, help="draw the reliability plot here")
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    results, forecasts = Results("new_rows"), {}
    paths = {path.name.removesuffix(".csv.gz"): path for path in sorted(args.folder.glob("*.csv.gz"))}
    for name, path in paths.items():
        raw = pd.read_csv(path)
        y = np.unique(raw.pop("target").astype(str), return_inverse=True)[1]
        numbers = one_hot(raw)
        for depth, seed, method in product(args.depths, args.seeds, args.methods):
            fitted, test = train_test_split(np.arange(len(y)), test_size=1 / 3, stratify=y, random_state=seed)
            ours = method in ("predictive", "default")
            X, T = (raw.iloc[rows] if ours else numbers[rows] for rows in (fitted, test))
            model, seconds = timed(make(method, depth).fit, X, y[fitted])
            shares = model.predict_proba(T)
            figures = {**scores(y[test], shares), "leaves": np.nan if method == "forest" else model.get_n_leaves()}
            if args.reseed and ours and seed == args.seeds[0]:
                figures["changed"] = (
                    100 * (make(method, depth, 1).fit(X, y[fitted]).predict(T) != model.predict(T)).mean()
                )
            results.add(table=name, depth=depth, seed=seed, method=method, **figures, seconds=seconds)
            if method != "forest":
                pairs = [shares.ravel(), one_of(y)[test].ravel(), np.full(shares.size, 1 / shares.size)]
                forecasts.setdefault(method, []).append(pairs)
    report(results.frame(), list(paths)[::2])
    if args.plot:
        draw_reliability(forecasts, args.plot)


if __name__ == "__main__":
    main()
