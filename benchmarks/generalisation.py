"""Test accuracy at depth 4 of predictive(), the default fit and CGTreeClassifierCV, beside tuned CART."""

import numpy as np
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeClassifier

from benchmarks.datasets import N_SPLITS, load
from benchmarks.report import Results, make_parser, print_table, timed, with_mean
from cgtree import CGTreeClassifier, CGTreeClassifierCV


def tuned_cart(X, y):
    cart = DecisionTreeClassifier(max_depth=4, random_state=0)
    alphas = np.unique(cart.cost_complexity_pruning_path(X, y).ccp_alphas.clip(0))
    return GridSearchCV(cart, {"ccp_alpha": alphas}, cv=5).fit(X, y).best_estimator_


def main():
    args = make_parser(__doc__, splits=range(N_SPLITS)).parse_args()
    results = Results("generalisation")
    for name in args.sets:
        for split in args.splits:
            X, y, X_test, y_test = load(args.folder, name, split)
            cart = tuned_cart(X, y)
            plain, plain_seconds = timed(CGTreeClassifier().fit, X, y)
            tuned, seconds = timed(CGTreeClassifierCV().fit, X, y)
            predictive = CGTreeClassifier.predictive().fit(X, y)
            results.add(
                set=name,
                tuned_cart=100 * cart.score(X_test, y_test),
                cart_leaves=cart.get_n_leaves(),
                predictive=100 * predictive.score(X_test, y_test),
                predictive_leaves=predictive.get_n_leaves(),
                default=100 * plain.score(X_test, y_test),
                default_leaves=plain.get_n_leaves(),
                cv=100 * tuned.score(X_test, y_test),
                cv_leaves=tuned.get_n_leaves(),
                default_seconds=plain_seconds,
                cv_seconds=seconds,
            )
    means = with_mean(results.frame().groupby("set", sort=False).mean().reset_index())
    means["cost_in_fits"] = means.pop("cv_seconds") / means.pop("default_seconds")
    leaves = dict.fromkeys(["cart_leaves", "predictive_leaves", "default_leaves", "cv_leaves", "cost_in_fits"], ".1f")
    print_table(means, "Per cent of test rows right, the mean of the splits", **leaves)


if __name__ == "__main__":
    main()
