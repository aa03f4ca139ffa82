"""Opens a file of any supported format, which its first bytes tell."""

import csv
import datetime as dt
import io
import re
import sys
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cgtree.files.encoding import find_encoding, unpack
from cgtree.files.layout import Row, build_sheet, find_header, head_of
from cgtree.files.options import Options
from cgtree.files.sheet import Sheet
from cgtree.support.wording import listing, quote, suggest, warn

_SEPARATORS = "\t;|,"  # on a tie the first wins, since a comma may also be a decimal mark


def read_sheet(path: str, options: Options) -> Sheet:
    """The table in a file, or on standard input if the path is "-"."""
    name = "standard input" if path == "-" else path
    data = unpack(sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes(), name)
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, name, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{name} is an old .xls workbook, or has a password. Save it as plain .xlsx, or as CSV.")
    if options.sheet is not None:
        raise ValueError(f"--sheet is for workbooks, and {name} is not one.")
    if re.match(rb"PAR1[\x00-\x08\x0e-\x1f]", data):
        return _read_parquet(data, name, options)
    return _read_text(data, name, options)


def _read_parquet(data: bytes, name: str, options: Options) -> Sheet:
    from pyarrow import parquet

    try:
        table = parquet.ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"{name} is a Parquet file, but damaged or cut short ({error})") from None
    return Sheet(name, table.column_names, table.columns, np.arange(1, len(table) + 1), "row", options, typed=True)


def _read_text(data: bytes, name: str, options: Options) -> Sheet:
    encoding = find_encoding(data, name, options.encoding)
    csv.field_size_limit(2**31 - 1)

    def lines() -> Iterator[str]:
        stream = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
        yield stream.readline().lstrip("\ufeff")
        yield from stream

    def rows(sep: str) -> Iterator[Row]:
        return _split(lines(), sep, name)

    def fitness(sep: str) -> tuple[int, float]:
        head: list[Row] = []
        with suppress(ValueError):
            head = head_of(_split(lines(), sep, None), options)
        header = find_header(head, options)
        if header is None:
            return 0, 0.0
        widths = [len(cells) for _, cells in head[header.place :] if cells]
        return header.hits, widths.count(widths[0]) / len(widths) if widths[0] > 1 or header.hits else 0.0

    if declared := re.fullmatch(r'"?sep=(.)"?\s*', next(lines())):
        found = rows(options.sep or declared[1])
        next(found)
        return build_sheet(name, found, options, options.sep or declared[1])
    sep = options.sep or max(_SEPARATORS, key=fitness)
    return build_sheet(name, rows(sep), options, sep)


def _split(lines: Iterator[str], sep: str, name: str | None) -> Iterator[Row]:
    # The lenient reader takes padded cells, but lets a stray quote swallow the rows below it. So a row of several
    # lines must also pass the strict one.
    taken: list[str] = []

    def recorded() -> Iterator[str]:
        for text in lines:
            taken.append(text)
            yield text

    line = 1
    for cells in csv.reader(recorded(), delimiter=sep, skipinitialspace=True):
        if len(taken) > 1 and name is not None:
            unpadded = (re.sub(r'" +', '"', text) if sep != " " else text for text in taken)
            try:
                list(csv.reader(unpadded, delimiter=sep, skipinitialspace=True, strict=True))
            except csv.Error:
                raise ValueError(f'{name}, line {line}: a quote (") opens and is not closed. Close it.') from None
        yield line, cells
        line += len(taken)
        taken.clear()


def _read_workbook(data: bytes, name: str, options: Options) -> Sheet:
    from openpyxl import load_workbook

    with suppress(zipfile.BadZipFile):
        if "[Content_Types].xml" not in zipfile.ZipFile(io.BytesIO(data)).namelist():
            raise ValueError(f"{name} is a zip archive, but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
        try:
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        except Exception as error:  # the zip and XML layers raise many kinds
            raise _damaged(name, error) from None
        return build_sheet(name, _sheet_rows(_choose_sheet(book, name, options), name, options), options, None)


def _damaged(name: str, error: Exception) -> ValueError:
    return ValueError(f"{name} begins like an .xlsx workbook, but is damaged or cut short ({error}).")


def _choose_sheet(book: Any, name: str, options: Options) -> Any:
    titles = [sheet.title for sheet in book.worksheets]
    if options.sheet is not None:
        if options.sheet not in titles:
            raise ValueError(f"{name} has no sheet {quote(options.sheet)}. {suggest(options.sheet, titles, 'sheets')}")
        return book[options.sheet]
    hits = {
        sheet.title: header.hits
        for sheet in book.worksheets
        if sheet.sheet_state == "visible"
        and (header := find_header(head_of(_sheet_rows(sheet, name, options), options), options))
    }
    if not hits:
        raise ValueError(f"{name} is empty.")
    first, *others = (title for title, count in hits.items() if count == max(hits.values()))
    if others:
        warn(f"{name}: reading the sheet {quote(first)}, and not {listing(others)}. Choose one with --sheet.")
    return book[first]


def _sheet_rows(sheet: Any, name: str, options: Options) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    last = 0
    try:
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = [_as_text(value, options.decimal or ".") for value in values]
            while cells and not cells[-1]:
                cells.pop()
            if cells:  # formatting alone can stretch a sheet far below its last value
                yield from ((empty, []) for empty in range(last + 1, line))
                yield line, cells
                last = line
    except Exception as error:
        raise _damaged(name, error) from None


def _as_text(value: Any, decimal: str) -> str:
    # A sheet mixes types freely in a column, so its cells take the same road as those of a CSV file.
    if isinstance(value, dt.datetime) and value.time() == dt.time():
        return value.date().isoformat()
    if isinstance(value, dt.timedelta):
        return f"{value.days} days +{value - dt.timedelta(value.days)}"
    if isinstance(value, float):
        return str(value).replace(".", decimal)
    return "" if value is None else str(value)
