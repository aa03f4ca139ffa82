"""How soon the command starts, and how `predict` compares with pandas on large CSV files, in time and in memory."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.report import Results, print_table

CGTREE = [sys.executable, "-m", "cgtree"]
WITH_PANDAS = "import sys, cgtree, pandas; cgtree.load(sys.argv[1]).predict(pandas.read_csv(sys.argv[2]))"
# A process starts with its parent's peak memory, so a small one stands between this one and each command.
WATCH = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL); "
    "use = resource.getrusage(resource.RUSAGE_CHILDREN); print(use.ru_utime + use.ru_stime, use.ru_maxrss)"
)
PART = 250_000  # rows that are made once and repeated


def make_table(n_rows):
    """Eight columns of decimals, two of whole numbers and two of text, and a label that depends on all kinds."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(n_rows, 8)).round(6), columns=list("abcdefgh"))
    X = X.assign(age=rng.integers(18, 90, n_rows), visits=rng.poisson(4, n_rows))
    X = X.assign(region=rng.choice(["north", "south", "east", "west"], n_rows), plan=rng.choice(["a", "b"], n_rows))
    score = X[list("abcd")].sum(axis=1) + (X.age - 54) / 20 + 2 * (X.region == "north") + rng.normal(size=n_rows)
    return X, np.where(score > 0.5, "yes", "no")


def measure(command, repeats):
    """The least seconds by the clock and of CPU, and the least peak memory in MB."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        cpu, peak = subprocess.run([sys.executable, "-c", WATCH, *command], check=True, stdout=-1).stdout.split()
        runs.append(
            (time.perf_counter() - start, float(cpu), int(peak) / (2**20 if sys.platform == "darwin" else 2**10))
        )
    return np.min(runs, axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", nargs="+", type=int, default=[1000, 1_000_000, 4_000_000], help="of each CSV file")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each command, of which the best counts")
    args, results = parser.parse_args(), Results("command_line")

    def compare(task, ours, theirs):
        (seconds, cpu, peak), (other, other_cpu, other_peak) = (measure(x, args.repeats) for x in (ours, theirs))
        figures = {"seconds": seconds, "other_seconds": other, "ratio": seconds / other, "cpu_ratio": cpu / other_cpu}
        results.add(task=task, **figures, MB=peak, other_MB=other_peak)

    with tempfile.TemporaryDirectory() as folder:
        model, data = str(Path(folder, "model.json")), Path(folder, "data.csv")
        X, y = make_table(PART)
        X.assign(y=y)[:20_000].to_csv(data, index=False)
        subprocess.run([*CGTREE, "fit", data, "-t", "y", "-o", model], check=True, stdout=subprocess.DEVNULL)
        compare("show / import sklearn.tree", [*CGTREE, "show", model], [sys.executable, "-c", "import sklearn.tree"])
        header, *lines = X.to_csv(index=False).splitlines(keepends=True)
        for n_rows in args.rows:
            with data.open("w", newline="") as file:
                file.write(header)
                file.writelines("".join(lines[: n_rows - start]) for start in range(0, n_rows, PART))
            ours = [*CGTREE, "predict", model, data, "-o", os.devnull]
            compare(f"predict / pandas, {n_rows:,} rows", ours, [sys.executable, "-c", WITH_PANDAS, model, data])
    print_table(results.frame(), "The command beside the other way to do it", MB=".0f", other_MB=".0f")


if __name__ == "__main__":
    main()
