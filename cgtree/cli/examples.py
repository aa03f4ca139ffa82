"""Sorts a sheet's columns into features, labels, weights and groups."""

import re
from argparse import Namespace
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from cgtree.files.columns import ColumnReader
from cgtree.files.numbers import NumberReader
from cgtree.files.sheet import Cells, Sheet, unnamed
from cgtree.support.arrays import Array, FloatArray, IndexArray
from cgtree.support.wording import counted, quote, warn

_ROW_NUMBERS = (unnamed(0), "__index_level_0__")  # as pandas and R write their index
_TOTAL = re.compile(r"(?i)\s*(grand )?(totals?|sum|average|mean):?\s*")
_MANY_CLASSES = 20


class Examples(NamedTuple):
    """The arguments of a fit."""

    X: pd.DataFrame
    y: Array
    weight: FloatArray | None
    groups: pd.DataFrame | None

    def take(self, rows: IndexArray) -> "Examples":
        """Some of the rows."""
        weight = None if self.weight is None else self.weight[rows]
        return Examples(
            self.X.iloc[rows], self.y[rows], weight, None if self.groups is None else self.groups.iloc[rows]
        )


def read_examples(sheet: Sheet, args: Namespace) -> tuple[Examples, list[str]]:
    """The rows to learn from, and the features that the user declares to be categories."""
    target = sheet.find(args.target, "--target")
    weight = None if args.sample_weight is None else sheet.find(args.sample_weight, "--sample-weight")
    dropped = sheet.find_all(args.drop, "--drop")
    declared = sheet.find_all(args.categorical_features, "--categorical")
    sensitive = sheet.find_all(args.sensitive_features, "--sensitive-features")
    for option, names in (("--drop", dropped), ("--sample-weight", [weight]), ("--sensitive-features", sensitive)):
        if target in names:
            raise ValueError(f"{quote(target)} is the target, and so cannot be given to {option} too.")
    left_out = {target, weight, *dropped, *(() if args.split_on_sensitive else sensitive)}
    for name in sorted(set(_ROW_NUMBERS) & set(sheet.names) - left_out - set(declared)):
        warn(f"the column without a name ({quote(name)}) is taken for row numbers, and left out. Name it to use it.")
        left_out.add(name)
    features = [name for name in sheet.names if name not in left_out]
    if not features:
        raise ValueError(f"{sheet.name} has no column left to predict {quote(target)} from.")
    if not len(sheet):
        raise ValueError(f"{sheet.name} has a header, but no rows.")

    _check_last_row(sheet)
    sheet = _labeled(sheet, target, args.drop_unlabeled)
    reader = ColumnReader(sheet)
    y = _labels(sheet, reader, target, target in declared)
    X = {name: reader.categories(name) if name in declared else reader.infer(name) for name in features}
    groups = {name: _complete(sheet, reader.categories(name), name, "group") for name in sensitive}
    weights = None if weight is None else _weights(sheet, reader, weight)
    examples = Examples(pd.DataFrame(X, copy=False), y, weights, pd.DataFrame(groups) if groups else None)
    return examples, [name for name in declared if name in X]


def hold_out(examples: Examples, size: float, seed: int) -> tuple[Examples, Examples]:
    """Training and test rows, with like shares of each class where the counts allow it."""
    rows = np.arange(len(examples.y))
    if (size if isinstance(size, int) else np.ceil(size * len(rows))) >= len(rows):
        raise ValueError(f"--test-size {size} leaves none of the {counted(len(rows), 'row')} to fit on.")
    try:
        train, test = train_test_split(rows, test_size=size, random_state=seed, stratify=examples.y)
    except ValueError:  # a class of one row, or fewer rows on a side than classes
        train, test = train_test_split(rows, test_size=size, random_state=seed)
    return examples.take(np.sort(train)), examples.take(np.sort(test))


def _check_last_row(sheet: Sheet) -> None:
    for column in () if sheet.typed else sheet.columns:
        text = column[-1].as_py()
        if _TOTAL.fullmatch(text) and column.index(text).as_py() == len(sheet) - 1:
            warn(f"the last row ({sheet.where(-1)}: {quote(text)}) looks like a row of totals. If it is, remove it.")
        if text.strip():
            return


def _labeled(sheet: Sheet, target: str, drop: bool) -> Sheet:
    missing = ColumnReader(sheet).categories(target).isna().to_numpy()
    if not missing.any():
        return sheet
    if missing.all():
        raise ValueError(f"the target {quote(target)} is missing in every row.")
    problem = f"the target {quote(target)} is missing in {counted(missing.sum(), 'row')}"
    if drop:
        warn(f"{problem}, which the fit leaves out.")
        return sheet.take(np.flatnonzero(~missing))
    row = int(missing.argmax())
    mark = "" if sheet.typed else sheet.column(target)[row].as_py().strip()
    advice = f", or --no-default-na if {quote(mark)} is a class" if mark and mark not in sheet.options.na_values else ""
    raise ValueError(f"{problem}, first on {sheet.where(row)}. Give --drop-unlabeled to leave them out{advice}.")


def _labels(sheet: Sheet, reader: ColumnReader, target: str, declared: bool) -> Array:
    cells, numbers = Cells(sheet, target), NumberReader(sheet)
    values = [label if isinstance(label, int | float) else str(label) for label in reader.categories(target).tolist()]
    y = np.array(values, object if isinstance(values[0], str) else None)
    valid, mark = numbers.recognise(cells)
    if valid.all() and not (sheet.typed and isinstance(values[0], str)):
        fractional = np.asarray(numbers.read(cells, valid, mark or "."), float) % 1 != 0
        if fractional.any() and not declared:
            raise ValueError(
                f"the target {quote(target)} is continuous ({cells.example(fractional)}), but cgtree predicts classes. "
                "Cut it into classes, or give it to --categorical if each value is one."
            )
        y = y.astype(str).astype(object) if fractional.any() else y
    if not declared and len(cells.texts) > max(_MANY_CLASSES, len(y) / 2):
        raise ValueError(
            f"the target {quote(target)} has {len(cells.texts):,} distinct values in {len(y):,} rows, so it looks "
            "continuous or like an identifier. Cut it into classes, or give it to --categorical if each value is one."
        )
    if valid.all() and not declared and len(cells.texts) > 2 * _MANY_CLASSES:
        warn(f"the target {quote(target)} may be continuous: each of its {len(cells.texts):,} numbers is a class.")
    return y


def _complete(sheet: Sheet, values: pd.Series, name: str, role: str) -> pd.Series:
    missing = values.isna().to_numpy()
    if missing.any():
        raise ValueError(
            f"column {quote(name)} gives each row's {role}, but is missing in {counted(missing.sum(), 'row')}, "
            f"first on {sheet.where(int(missing.argmax()))}. Fill in or remove those rows."
        )
    return values


def _weights(sheet: Sheet, reader: ColumnReader, name: str) -> FloatArray:
    weights = _complete(sheet, reader.numbers(name, "gives each row's weight"), name, "weight").to_numpy(np.float64)
    if weights.min() < 0:
        where = sheet.where(int(weights.argmin()))
        raise ValueError(f"column {quote(name)} gives each row's weight, but is negative ({where}: {weights.min():g}).")
    return np.asarray(weights)
