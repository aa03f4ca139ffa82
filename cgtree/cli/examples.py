"""Sorts a sheet's columns into features, labels, weights and groups."""

from argparse import Namespace
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from cgtree.data.misleading import is_identifier
from cgtree.data.table import Table
from cgtree.files.columns import ColumnReader, check_spellings
from cgtree.files.numbers import NumberReader
from cgtree.files.options import Reading
from cgtree.files.sheet import Cells, Sheet, unnamed
from cgtree.files.totals import describe_totals, total_rows
from cgtree.support.arrays import Array, FloatArray, IndexArray
from cgtree.support.wording import counted, quote, warn

_ROW_NUMBERS = (unnamed(0), "__index_level_0__")  # as pandas and R write their index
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


def read_examples(sheet: Sheet, args: Namespace) -> tuple[Examples, list[str], Reading]:
    """The rows to learn from, the features that the user or the file declares to be categories, and how it was read."""
    target = sheet.find(args.target, "--target")
    weight = None if args.sample_weight is None else sheet.find(args.sample_weight, "--sample-weight")
    dropped = sheet.find_all(args.drop, "--drop")
    declared = sheet.find_all(args.categorical_features, "--categorical")
    sensitive = sheet.find_all(args.sensitive_features, "--sensitive-features")
    for option, names in (("--drop", dropped), ("--sample-weight", [weight]), ("--sensitive-features", sensitive)):
        if target in names:
            raise ValueError(f"{quote(target)} is the target, and so cannot be given to {option} too.")
    left_out = {target, weight, *dropped, *(() if args.split_on_sensitive else sensitive)}
    kept = set(sheet.names if args.keep_identifiers else declared)
    for name in sorted({*_ROW_NUMBERS, *sheet.index} & set(sheet.names) - left_out - kept):
        left_out.add(_left_out(name, "is the file's index, or its row numbers"))
    features = [name for name in sheet.names if name not in left_out]
    if not features:
        raise ValueError(f"{sheet.name} has no column left to predict {quote(target)} from.")
    if not len(sheet):
        raise ValueError(f"{sheet.name} has a header, but no rows.")

    if sheet.lacks_header:
        warn(f"the header of {sheet.name} looks like a row of values. If it is one, give --no-header.")
    if not args.keep_totals and len(totals := total_rows(sheet)):
        warn(f"{describe_totals(sheet, totals)}, which the fit leaves out. Give --keep-totals to keep such rows.")
        sheet = sheet.without(totals)
    sheet = _labeled(sheet, target, args.drop_unlabeled)
    declared += [name for name, ordered in sheet.categorical.items() if not ordered and name not in declared]
    reader = ColumnReader(sheet, found := Reading())
    y = _labels(sheet, reader, target, target in declared)
    X = {name: reader.categories(name) if name in declared else reader.infer(name) for name in features}
    groups = {name: _complete(sheet, reader.categories(name), name, "group") for name in sensitive}
    weights = None if weight is None else _weights(sheet, reader, weight)
    frame = _without_identifiers(pd.DataFrame(X, copy=False), kept)
    examples = Examples(frame, y, weights, pd.DataFrame(groups) if groups else None)
    return examples, [name for name in declared if name in frame], _record(found, sheet, target, args)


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


def _left_out(name: str, why: str) -> str:
    warn(f"column {quote(name)} {why}, and is left out. Give --keep-identifiers to use it.")
    return name


def _without_identifiers(X: pd.DataFrame, kept: set[str]) -> pd.DataFrame:
    table = Table(X)
    found = [x for at, x in enumerate(table.names) if x not in kept and is_identifier(x, table.read(at, x, False))]
    if len(found) in (0, table.n_columns):
        return X
    return X.drop(columns=[_left_out(name, "looks like names or row identifiers") for name in found])


def _record(found: Reading, sheet: Sheet, target: str, args: Namespace) -> Reading:
    marks = set(found.decimals.values())
    given = {
        name: getattr(args, name) for name in ("skip_rows", "no_header", "na_values", "no_default_na", "date_format")
    }
    given |= {"sep": sheet.sep, "encoding": sheet.options.encoding, "sheet": sheet.options.sheet}
    given["decimal"] = args.decimal or (marks.pop() if len(marks) == 1 else None)
    return replace(found, header=sheet.names, target=target, **{name: value for name, value in given.items() if value})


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
    cells, numbers = Cells(sheet, target), NumberReader(sheet, Reading())
    values = [label if isinstance(label, int | float) else str(label) for label in reader.categories(target).tolist()]
    y = np.array(values, object if isinstance(values[0], str) else None)
    found = numbers.recognise(cells)
    valid = found.valid & (not found.unit)
    check_spellings(cells)
    if valid.any() and not valid.all() and cells.all_or_absent(valid) and not declared:
        odd = cells.example(~valid)
        warn(f"the target {quote(target)} has a class that may mean missing ({odd}). If so, name it in --na-values.")
    if valid.all() and not (sheet.typed and isinstance(values[0], str)):
        fractional = np.asarray(numbers.read(cells, found._replace(mark=found.mark or ".")), float) % 1 != 0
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
