"""What the benchmark commands share: their arguments, their saved results and their tables."""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd

from benchmarks.datasets import N_SPLITS, NAMES

RESULTS = Path(__file__).with_name("results")


def make_parser(description, *, sets=NAMES, depths=None, splits=None):
    """A parser for the paper's data folder and --sets, and for --depths and --splits if they are given defaults."""
    parser = argparse.ArgumentParser(description=description, formatter_class=_Help)
    parser.add_argument("folder", type=_data_folder, help="the paper's data: examples/datasets in its repository")
    parser.add_argument("--sets", nargs="+", choices=NAMES, default=list(sets), metavar="SET", help="%(choices)s")
    if depths is not None:
        parser.add_argument("--depths", nargs="+", type=int, default=list(depths), metavar="DEPTH", help="of the trees")
    if splits is not None:
        choices = range(N_SPLITS)
        parser.add_argument("--splits", nargs="+", type=int, choices=choices, default=list(splits), help="of the data")
    return parser


class _Help(argparse.ArgumentDefaultsHelpFormatter, argparse.RawDescriptionHelpFormatter):
    pass


def _data_folder(text):
    if not any(Path(text).glob("*_datasets")):
        raise argparse.ArgumentTypeError(f"{text} holds none of small_datasets, medium_datasets and large_datasets")
    return Path(text)


class Results:
    """The rows of one run. Each is saved to results/NAME.csv as it comes, so a run that is stopped keeps its work."""

    def __init__(self, name):
        self._path, self._rows = RESULTS / f"{name}.csv", []

    def add(self, **row):
        """Save a row, and show it on standard error."""
        self._rows.append(row)
        RESULTS.mkdir(exist_ok=True)
        self.frame().to_csv(self._path, index=False)
        print(*(f"{key}={_text(value, '.6g')}" for key, value in row.items()), file=sys.stderr, flush=True)

    def frame(self):
        """The rows so far."""
        return pd.DataFrame(self._rows)


def timed(task, *args, **kwargs):
    """What a task returns, and the seconds that it took."""
    start = time.perf_counter()
    return task(*args, **kwargs), time.perf_counter() - start


def with_mean(frame):
    """A frame whose first column names its rows, with one more row for the mean of the others."""
    mean = {frame.columns[0]: "mean", **frame.mean(numeric_only=True)}
    return pd.concat([frame, pd.DataFrame([mean])], ignore_index=True)


def print_table(frame, title=None, **formats):
    """Print a frame's columns as Markdown. Floats get two decimals, unless `formats` has their column."""
    columns = []
    for name in frame.columns:
        cells = [str(name).replace("_", " "), *(_text(cell, formats.get(name, ".2f")) for cell in frame[name])]
        width, numeric = max(3, *map(len, cells)), pd.api.types.is_numeric_dtype(frame[name])
        cells = [cell.rjust(width) if numeric else cell.ljust(width) for cell in cells]
        columns.append([cells[0], "-" * (width - 1) + (":" if numeric else "-"), *cells[1:]])
    print(f"\n{title}\n" if title else "")
    for line in zip(*columns, strict=True):
        print(f"| {' | '.join(line)} |", flush=True)


def _text(cell, spec):
    return "" if pd.isna(cell) else format(cell, spec) if isinstance(cell, float) else str(cell)
