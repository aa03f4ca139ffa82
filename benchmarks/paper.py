"""Our accuracies beside the paper's: python -m benchmarks.paper FOLDER

Candidates are sampled from 70% of the rows, which is what the published figures follow; the paper's text says 90%.
Column generation runs on HiGHS, prices by enumeration, and has the paper's 600 seconds.
"""

import time
from itertools import product
from pathlib import Path

import pandas as pd

from benchmarks.datasets import N_SPLITS, load
from benchmarks.report import Results, make_parser, print_table
from cgtree import CartSampling, CGTreeClassifier, ColumnGeneration

PUBLISHED = Path(__file__).with_name("published.csv")


def main(argv=None):
    parser = make_parser(__doc__, depths=[2, 3, 4], splits=range(N_SPLITS))
    parser.add_argument("--presolve", action="store_true", help="find the same optimum without the master problem")
    parser.add_argument("--seed", type=int, default=0, help="of the samples")
    args, results = parser.parse_args(argv), Results("paper")
    for name, split in product(args.sets, args.splits):
        X, y, X_test, y_test = load(args.folder, name, split)
        for depth in args.depths:
            model = CGTreeClassifier(
                depth,
                candidates=CartSampling(fraction=0.7),
                optimizer=ColumnGeneration(presolve=args.presolve),
                solver="highs",
                time_limit=600,
                random_state=args.seed,
            )
            start = time.perf_counter()
            model.fit(X, y)
            seconds = time.perf_counter() - start
            train, test = 100 * model.score(X, y), 100 * model.score(X_test, y_test)
            status = model.result_.status
            results.add(set=name, depth=depth, split=split, train=train, test=test, seconds=seconds, status=status)
    summarise(results.frame())


def summarise(runs):
    runs = runs.assign(proved=runs.status.str.startswith("optimal"))
    cells = runs.groupby(["set", "depth"], sort=False, as_index=False).agg(
        train=("train", "mean"), test=("test", "mean"), seconds=("seconds", "mean"), proved=("proved", "sum")
    )
    cells = cells.merge(pd.read_csv(PUBLISHED, comment="#"), how="left", on=["set", "depth"])
    cells["difference"] = cells.train - cells.published_train
    shown = ["set", "depth", "cart_train", "published_train", "train", "difference", "published_test", "test"]
    print_table(
        cells[[*shown, "seconds", "proved"]],
        f"Per cent correct, the mean of {runs.split.nunique()} split(s). CART's and the published figures are the "
        "paper's, over five.",
        cart_train=".1f",
        published_train=".1f",
        published_test=".1f",
        difference="+.2f",
    )
    print(f"\n{runs.proved.sum()} of {len(runs)} fits are proved optimal over their candidates.")
    cells = cells.dropna(subset="published_train")
    if len(cells):
        worst = cells.loc[cells.difference.idxmin()]
        print(f"Mean training accuracy: {cells.train.mean():.3f}, published {cells.published_train.mean():.3f}.")
        print(f"Lowest difference: {worst.difference:+.2f}, on {worst.set} at depth {worst.depth}.")


if __name__ == "__main__":
    main()
