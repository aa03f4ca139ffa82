"""`cgtree predict`."""

import gzip
import re
import warnings
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from cgtree import load
from cgtree.cli import console
from cgtree.cli.arguments import UsageError
from cgtree.cli.output import destination
from cgtree.files.columns import ColumnReader
from cgtree.files.formats import read_sheet
from cgtree.files.options import Options
from cgtree.files.sheet import Sheet, clean, is_number
from cgtree.support.atomic import replacing
from cgtree.support.wording import counted, listing, nearest, quote, warn

_FORMULA = re.compile(r"[\t\r]|[\s\0]*[-=+@\uff0d\uff1d\uff0b\uff20]")
# A spreadsheet splits at its own language's separator, so a bare ";=" would begin a formula in a new cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
_NOT_WRITTEN = (".xlsx", ".xls", ".ods", ".json", ".zip", ".bz2", ".xz")
_BATCH = 10_000  # rows


def run(args: Namespace) -> None:
    """Write a prediction for each row of a file."""
    path = destination(args.output, args.model, args.file)
    if path is not None and path.suffix.lower() in _NOT_WRITTEN:
        raise UsageError(f"predict cannot write {path.suffix} files. Use .csv, .tsv, .csv.gz or .parquet.")
    model = load(args.model)
    sheet = read_sheet(args.file, Options.of(args, [column.name for column in model.columns_], keep_empty_rows=True))
    kept = sheet.find_all(args.keep, "--keep")
    names, columns = (sheet.names, sheet.columns) if args.keep_all else (kept, [sheet.column(name) for name in kept])
    table = pa.table(columns, names=names)
    for name, values in _predictions(model, _features(model, sheet), args.proba).items():
        while name in names:
            name += "_"
        table = table.append_column(name, values) if table.num_columns else pa.table({name: values})
    _write(table, path)


def _features(model: Any, sheet: Sheet) -> pd.DataFrame:
    # A column that the tree never asks about is not read, so that nothing in it can stop a prediction.
    reader, used, blank = ColumnReader(sheet), set(model.tree_.feature.tolist()), np.full(len(sheet), np.nan)
    return pd.DataFrame(
        {
            column.name: reader.like(name, column) if index in used and len(sheet) else blank
            for index, (column, name) in enumerate(zip(model.columns_, _match(model, sheet), strict=True))
        },
        copy=False,
    )


def _match(model: Any, sheet: Sheet) -> list[str]:
    wanted, present = [column.name for column in model.columns_], set(sheet.names)
    spare: dict[str, list[str]] = {}
    for name in sorted(present - set(wanted)):
        spare.setdefault(clean(name).casefold(), []).append(name)
    found = [[name] if name in present else spare.get(clean(name).casefold(), []) for name in wanted]
    missing = [name for name, options in zip(wanted, found, strict=True) if len(options) != 1]
    if not missing:
        return [options[0] for options in found]
    has_header = sheet.typed or not all(map(is_number, sheet.names))
    in_order = sheet.options.no_header or (has_header and not hasattr(model, "feature_names_in_"))
    if in_order and len(missing) == len(wanted) == len(sheet.names):
        warn("the model or the file has no column names, so the columns are taken in order.")
        return sheet.names
    near = nearest(missing[0], [name for names in spare.values() for name in names])
    advice = "" if near is None else f" Is {quote(near)} meant to be {quote(missing[0])}?"
    if len(missing) == len(wanted) and (near is None or not has_header):
        advice = f" Its columns are {listing(sheet.names)}; if those are values, give --no-header."
    raise ValueError(
        f"{sheet.name} is missing {counted(len(missing), 'column')} that the model was fitted on: "
        f"{listing(missing)}.{advice}"
    )


def _predictions(model: Any, X: pd.DataFrame, proba: bool) -> dict[str, pa.Array]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X has feature names")  # those of a model fitted on an array: x0, x1, ...
        labels = model.predict(X) if len(X) else model.classes_[:0]
        shares = model.predict_proba(X) if proba and len(X) else np.empty((0, len(model.classes_)))
    result = {"prediction": pa.array(labels.tolist() if labels.dtype.kind in "OU" else labels)}
    for place, label in enumerate(model.classes_ if proba else ()):
        result[f"proba_{label}"] = pa.array(shares[:, place])
    return result


def _write(table: pa.Table, path: Path | None) -> None:
    if path is None:
        for text in _csv(table, ","):
            console.write(text)
        return
    name = path.name.lower()
    with replacing(path) as draft:
        if name.endswith((".parquet", ".pq")):
            from pyarrow import parquet

            parquet.write_table(table, draft)
            return
        with (gzip.open if name.endswith(".gz") else open)(draft, "wt", encoding="utf-8", newline="") as file:
            file.writelines(_csv(table, "\t" if name.removesuffix(".gz").endswith(".tsv") else ","))


def _csv(table: pa.Table, sep: str) -> Iterator[str]:
    yield sep.join(map(_cell, table.column_names)) + "\n"
    for batch in table.to_batches(_BATCH):
        columns = [map(_cell, column.to_pylist()) for column in batch.columns]
        yield "".join((sep.join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def _cell(value: Any) -> str:
    if isinstance(value, int | float):
        return str(value)
    text = "" if value is None else str(value)
    if _FORMULA.match(text) and not is_number(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
