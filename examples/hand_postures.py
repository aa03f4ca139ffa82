"""Learns to tell hand postures from the markers on a glove, and sets the tree beside CART's.

    python examples/hand_postures.py Postures.csv

The file is "MoCap Hand Postures" of the UCI Machine Learning Repository. It may be compressed.
"""

import argparse
import time

import pandas as pd
from sklearn.model_selection import GroupShuffleSplit, ShuffleSplit
from sklearn.tree import DecisionTreeClassifier

from cgtree import CGTreeClassifier


def read_postures(path: str) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """The markers' coordinates, the posture, and the person who made it."""
    table = pd.read_csv(path, na_values="?")  # a marker that the cameras did not see
    if not {"Class", "User"} <= set(table.columns):
        raise ValueError("it has no columns Class and User, so it is not the UCI file")
    table = table[table["Class"] != 0]  # the file opens with a row of zeros, which is no posture
    return table.drop(columns=["Class", "User"]), table["Class"], table["User"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("path", help="the UCI file")
    parser.add_argument("--depth", type=int, choices=range(1, 9), default=4, help="of both trees (default: 4)")
    parser.add_argument("--new-users", action="store_true", help="hold out whole people, instead of random rows")
    options = parser.parse_args()
    try:
        X, y, users = read_postures(options.path)
    except (OSError, ValueError) as error:
        parser.error(f"cannot read {options.path}: {error}")

    if options.new_users:
        train, test = next(GroupShuffleSplit(test_size=0.25, random_state=0).split(X, groups=users))
    else:
        train, test = next(ShuffleSplit(test_size=0.25, random_state=0).split(X))
    print(f"{len(X):,} rows, {X.shape[1]} columns, {y.nunique()} postures, {users.nunique()} people\n")

    tree = CGTreeClassifier(max_depth=options.depth)
    lines = [f"{'':8}{'training':>10}{'held out':>10}{'seconds':>10}"]
    for name, model in (("cgtree", tree), ("CART", DecisionTreeClassifier(max_depth=options.depth, random_state=0))):
        start = time.perf_counter()
        model.fit(X.iloc[train], y.iloc[train])
        seconds = time.perf_counter() - start
        seen, unseen = (model.score(X.iloc[rows], y.iloc[rows]) for rows in (train, test))
        lines.append(f"{name:8}{seen:10.1%}{unseen:10.1%}{seconds:10.2f}")
    print(tree.export_text())
    print(f"Status: {tree.result_.status}\n", *lines, sep="\n")


if __name__ == "__main__":
    main()
