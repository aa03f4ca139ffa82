"""`cgtree predict`."""

import gzip
import re
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cgtree.cli import console
from cgtree.cli.arguments import UsageError
from cgtree.cli.output import destination
from cgtree.data.leaves import leaves_of_rows
from cgtree.data.table import Table
from cgtree.export import model_file
from cgtree.files.columns import ColumnReader
from cgtree.files.formats import read_batches
from cgtree.files.options import Options, Reading
from cgtree.files.sheet import AmbiguityError, Sheet, folded, is_number
from cgtree.files.totals import describe_totals, total_rows
from cgtree.support.arrays import IndexArray
from cgtree.support.atomic import replacing
from cgtree.support.wording import counted, listing, nearest, quote, warn
from cgtree.tree import LEAF, Model

_FORMULA = re.compile(r"[\t\r]|[\s\0]*[-=+@\uff0d\uff1d\uff0b\uff20]")
# A spreadsheet splits at its own language's separator, so a bare ";=" would begin a formula in a new cell.
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')
_NOT_WRITTEN = (".xlsx", ".xls", ".ods", ".json", ".zip", ".bz2", ".xz")


def run(args: Namespace) -> None:
    """Write a prediction for each row of a file, a batch at a time."""
    path = destination(args.output, args.model, args.file)
    if path is not None and path.suffix.lower() in _NOT_WRITTEN:
        raise UsageError(f"predict cannot write {path.suffix} files. Use .csv, .tsv, .csv.gz or .parquet.")
    saved = model_file.read(args.model)
    try:
        earlier = Reading.from_json(None if args.afresh else saved.reading)
    except ValueError as error:
        raise model_file.damaged(args.model, str(error)) from None
    answers = _answers(saved.model, args)
    sheets = read_batches(args.file, Options.of(args, [column.name for column in saved.model.columns], earlier))
    first = next(sheets)
    kept = first.find_all(args.keep, "--keep")

    def tables() -> Iterator[pa.Table]:
        for sheet, leaves in _leaves(saved, first, _read_ahead(sheets)):
            names, columns = (sheet.names, sheet.columns) if args.keep_all else (kept, list(map(sheet.column, kept)))
            added = [
                name + "_" * next(n for n in range(len(names) + 1) if name + "_" * n not in names) for name in answers
            ]
            yield pa.table([*columns, *(values.take(leaves) for values in answers.values())], names=[*names, *added])

    _write(tables(), path)


def _read_ahead(sheets: Iterator[Sheet]) -> Iterator[Sheet]:
    # Arrow splits the next batch without the GIL, while this one is predicted and written.
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, sheets, None)
        while (sheet := coming.result()) is not None:
            coming = thread.submit(next, sheets, None)
            yield sheet


def _answers(model: Model, args: Namespace) -> dict[str, pa.Array]:
    # The new columns, with a value for each node.
    tree, labels = model.tree, model.classes[model.tree.label]
    answers = {"prediction": pa.array(labels.tolist() if labels.dtype.kind in "OU" else labels)}
    if args.frequency and tree.frequency is None:
        raise ValueError(f"--frequency: {args.model} is an older, class-weighted model that lacks them. Fit it again.")
    for name, shares in (("proba", tree.probabilities()), ("frequency", tree.frequency)):
        if getattr(args, name) and shares is not None:
            answers |= {f"{name}_{label}": pa.array(shares[:, place]) for place, label in enumerate(model.classes)}
    return answers


def _leaves(saved: model_file.Saved, first: Sheet, later: Iterator[Sheet]) -> Iterator[tuple[Sheet, IndexArray]]:
    # A column that the tree never asks about is not read, so that nothing in it can stop a prediction.
    tree, columns, classes = saved.model
    used = sorted(set(tree.feature.tolist()) - {LEAF})
    places = np.where(tree.feature == LEAF, LEAF, np.searchsorted(used, tree.feature)).astype(np.int32)
    model = Model(replace(tree, feature=places), tuple(columns[feature] for feature in used), classes)
    names, reader = _match(saved, [column.name for column in model.columns], first), ColumnReader(first)

    def find(sheet: Sheet) -> IndexArray:
        if not used or not len(sheet):
            return np.zeros(len(sheet), np.int64)
        reader.turn_to(sheet)
        X = {column.name: reader.like(name, column) for name, column in zip(names, model.columns, strict=True)}
        return leaves_of_rows(model, Table(pd.DataFrame(X, copy=False)))

    n_empty, first_empty = 0, ""
    for sheet in chain([first], later):
        more = 1
        while True:
            try:
                yield sheet, find(sheet)
                break
            except AmbiguityError:  # later rows may settle it
                if not (following := list(islice(later, more))):
                    raise
                sheet, more = sheet.followed_by(following), 2 * more
        if len(empty := sheet.empty_rows()):
            n_empty, first_empty = n_empty + len(empty), first_empty or sheet.where(empty[0])
    reader.finish()
    if n_empty:
        warn(f"the file has {counted(n_empty, 'row')} without values, first on {first_empty}. Each gets a prediction.")
    if len(totals := total_rows(sheet)):
        warn(f"{describe_totals(sheet, totals)}. Such a row gets a prediction too, which means nothing.")


def _match(saved: model_file.Saved, used: list[str], sheet: Sheet) -> list[str]:
    # The file's name for each column that the tree uses.
    wanted, present = [column.name for column in saved.model.columns], set(sheet.names)
    if sheet.options.no_header:
        return _match_by_place(wanted, used, sheet)
    spare: dict[str, list[str]] = {}
    for name in sorted(present - set(wanted)):
        spare.setdefault(folded(name), []).append(name)
    found = {name: [name] if name in present else spare.get(folded(name), []) for name in wanted}
    missing = [name for name in used if len(found[name]) != 1]
    strange = not any(found.values())
    if not missing and not (strange and sheet.lacks_header):
        return [found[name][0] for name in used]
    if strange and not saved.named and not sheet.lacks_header and len(wanted) == len(sheet.names):
        return _match_by_place(wanted, used, sheet)
    missing = missing or wanted
    near = nearest(missing[0], [name for names in spare.values() for name in names])
    advice = "" if near is None else f" Is {quote(near)} meant to be {quote(missing[0])}?"
    if strange and (near is None or sheet.lacks_header):
        advice = (
            f" Its columns are {listing(sheet.names)}"
            + ": if those are values, give --no-header" * sheet.lacks_header
            + "."
        )
    raise ValueError(
        f"{sheet.name} is missing {counted(len(missing), 'column')} that the tree uses: {listing(missing)}.{advice}"
    )


def _match_by_place(wanted: list[str], used: list[str], sheet: Sheet) -> list[str]:
    earlier, width = sheet.options.earlier, len(sheet.names)
    unlabeled = [name for name in earlier.header if name != earlier.target]
    order = next((names for names in (earlier.header, unlabeled, wanted) if len(names) == width), sheet.names)
    if (order == sheet.names and not set(wanted) <= set(order)) or not set(used) <= set(order):
        raise ValueError(
            f"{sheet.name} has {counted(width, 'column')} and no names for them, but the model was fitted on "
            f"{len(wanted):,}: {listing(wanted)}. Give it those, or a header."
        )
    if order != sheet.names and not earlier.no_header:
        warn("the model or the file has no column names, so the columns are taken in order.")
    return [sheet.names[order.index(name)] for name in used]


def _write(tables: Iterator[pa.Table], path: Path | None) -> None:
    first = next(tables)
    if path is None:
        for text in _csv(first, tables, ","):
            console.write(text)
        return
    name = path.name.lower()
    with replacing(path) as draft:
        if name.endswith((".parquet", ".pq")):
            from pyarrow import parquet

            with parquet.ParquetWriter(draft, first.schema) as writer:
                for table in chain([first], tables):
                    writer.write_table(table)
            return
        with (gzip.open if name.endswith(".gz") else open)(draft, "wt", encoding="utf-8", newline="") as file:
            file.writelines(_csv(first, tables, "\t" if name.removesuffix(".gz").endswith(".tsv") else ","))


def _csv(first: pa.Table, others: Iterator[pa.Table], sep: str) -> Iterator[str]:
    yield sep.join(map(_cell, first.column_names)) + "\n"
    for table in filter(len, chain([first], others)):
        lines = pc.binary_join_element_wise(*map(_cells, table.columns), sep)
        lines = pc.if_else(pc.equal(lines, ""), '""', lines)
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_py() + "\n"


def _cells(column: pa.ChunkedArray) -> pa.Array:
    if column.type not in (pa.string(), pa.int64(), pa.float64(), pa.bool_()):
        return pa.array(map(_cell, column.to_pylist()), pa.string())
    encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
    return pa.array(map(_cell, encoded.dictionary.to_pylist()), pa.string()).take(encoded.indices)


def _cell(value: Any) -> str:
    if isinstance(value, int | float):
        return str(value)
    text = "" if value is None else str(value)
    if _FORMULA.match(text) and not is_number(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
