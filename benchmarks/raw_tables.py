"""The default fit on raw tables, beside the same fit on their one-hot, imputed form."""

import argparse

from benchmarks.report import Results, print_table, timed
from benchmarks.tables import load_table, one_hot
from cgtree import CGTreeClassifier


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", help="a folder with the files that benchmarks/tables.py names")
    folder, results = parser.parse_args().tables, Results("raw_tables")
    for name in ("adult", "titanic", "penguins", "hand_postures"):
        frame, y = load_table(folder, name)
        row = {"table": name}
        for form, X in (("raw", frame), ("one_hot", one_hot(frame))):
            model, seconds = min((timed(CGTreeClassifier().fit, X, y) for _ in range(3)), key=lambda run: run[1])
            row |= {form: 100 * model.score(X, y), f"{form}_seconds": seconds}
        results.add(**row, time_ratio=row["raw_seconds"] / row["one_hot_seconds"])
    print_table(
        results.frame(), "Per cent of training rows right, at depth 4", raw_seconds=".3f", one_hot_seconds=".3f"
    )


if __name__ == "__main__":
    main()
