"""Reads delimited text. Arrow splits the regular blocks, and Python's slower reader the head and the untidy ones."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import IO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from cgtree.files.arff import is_arff, read_arff
from cgtree.files.encoding import find_encoding
from cgtree.files.layout import Block, Layout, Row, find_header, head_of, like_the_fit
from cgtree.files.options import Options
from cgtree.files.sheet import Sheet, is_number

_SEPARATORS = "\t;|, "  # on a tie the first wins, since a comma may also be a decimal mark
_BLOCK = 2**22  # characters
_COUNTED = 5  # rows that begin 1, 2, 3 and so on are numbered, if there are so many


def read_text(file: IO[bytes], name: str, options: Options) -> Iterator[Sheet]:
    """The table, in batches."""
    options = replace(options, encoding=find_encoding(file, name, options))
    csv.field_size_limit(2**31 - 1)
    with io.TextIOWrapper(file, options.encoding, newline="") as stream:
        yield from _read(stream, name, options)


def _read(stream: IO[str], name: str, options: Options) -> Iterator[Sheet]:
    def lines() -> Iterator[str]:
        stream.seek(0)
        return chain([stream.readline().lstrip("\ufeff")], iter(stream.readline, ""))

    if is_arff(lines()):
        yield from read_arff(lines(), name, options)
        return
    first = next(lines())
    declared = re.fullmatch(r'"?sep=(.)"?\s*', first)

    def head(splitter: _Splitter, options: Options) -> list[Row]:
        rows = head_of((row for row in splitter.rows(lines()) if not declared or row[0] > 1), options)
        rows = _without_comments(rows, options) if splitter.sep == " " else rows
        return rows if options.no_header else _with_row_names(rows, splitter.sep != "," or first[:1] == '"')

    def separator(options: Options) -> str:
        found = options.sep or (declared and declared[1])
        earlier = options.earlier.sep
        others = earlier + _SEPARATORS if options.no_header else _SEPARATORS + earlier.strip(_SEPARATORS)
        return found or max(others, key=lambda sep: _fitness(head(_Splitter(sep), options), sep, options))

    options = like_the_fit(options, lambda options: head(_Splitter(separator(options)), options))
    splitter = _Splitter(separator(options), name)
    layout = Layout(name, head(splitter, options), options, splitter.sep)

    def blocks() -> Iterator[Block]:
        while text := stream.read(_BLOCK) + stream.readline():
            breaks = text.count("\n") + (text.count("\r") - text.count("\r\n") if "\r" in text else 0)
            end = splitter.line + breaks + (text[-1] not in "\r\n")
            if columns := _split_regular(text, end - splitter.line, splitter.sep, layout.width, options):
                yield np.arange(splitter.line, end), columns
                splitter.line = end
            else:  # the last row may go on past the block
                yield from layout.gather(splitter.rows(chain(io.StringIO(text, ""), iter(stream.readline, "")), end))

    yield from layout.sheets(blocks())


def _fitness(head: list[Row], sep: str, options: Options) -> tuple[int, float]:
    # The wanted columns that the separator finds, and the share of the rows that it makes as wide as the header.
    header = find_header(head, options)
    if header is None:
        return 0, 0.0
    widths = [len(cells) for _, cells in head[header.place :] if cells]
    hits, n_names = header.hits, len(options.earlier.header)
    if options.no_header and n_names:  # with no names to find, the number of columns tells
        hits = widths[0] in (n_names, n_names - 1, len(options.wanted))
    even = widths.count(widths[0]) / len(widths) if widths[0] > 1 or hits else 0.0
    return (0, 0.0) if sep == " " and even < 0.5 else (hits, even * (0.9 if sep == " " else 1))


def _without_comments(head: list[Row], options: Options) -> list[Row]:
    # Scientists' files begin with lines after a #, of which the last may name the columns.
    start = next((place for place, (_, cells) in enumerate(head) if cells and not cells[0].startswith("#")), 0)
    line, cells = head[start - 1] if start else (0, [])
    named = cells[:1] == ["#"] and len(cells) == len(head[start][1]) + 1 and any(map(is_number, head[start][1]))
    if start == 1 and len(cells) == len(head[1][1]):  # a header whose first name is #
        return head
    return [(line, cells[1:]), *head[start:]] if named and not options.no_header else head[start:]


def _with_row_names(head: list[Row], likely: bool) -> list[Row]:
    # R's write.table puts a name before each row, and none above those names. Unless that is likely, they must count.
    body = [cells for _, cells in head[1:] if cells]
    wider = body and head[0][1] and {len(cells) for cells in body} == {len(head[0][1]) + 1}
    names = [cells[0] for cells in body]
    counting = len(names) >= _COUNTED and names == [str(row + 1) for row in range(len(names))]
    if wider and (counting or (likely and len(set(names)) == len(names))) and any(cells[-1].strip() for cells in body):
        return [(head[0][0], ["", *head[0][1]]), *head[1:]]
    return head


class _Splitter:
    """Splits lines into rows, and counts them. Given the file's name, it refuses a stray quote."""

    def __init__(self, sep: str, name: str | None = None) -> None:
        self.sep, self.line, self._name, self._width = sep, 1, name, 0

    def rows(self, lines: Iterable[str], end: float = math.inf) -> Iterator[Row]:
        taken: list[str] = []

        def recorded() -> Iterator[str]:
            for text in lines:
                taken.append(text := _doubling_quotes(text, self.sep) if '\\"' in text else text)
                yield text.replace("\t", " ").strip() + "\n" if self.sep == " " else text

        for cells in csv.reader(recorded(), delimiter=self.sep, skipinitialspace=True):
            if len(taken) > 1 and self._name is not None:
                self._check_quotes(taken)
            if self.sep == " " and cells:
                # Several spaces are one separator, unless the row would then lack cells: those are empty.
                single = next(csv.reader(taken, delimiter=" ")) if len(cells) < self._width else cells
                cells = single if len(single) == self._width else cells
                self._width = len(cells)
            line, self.line = self.line, self.line + len(taken)
            taken.clear()
            yield line, cells
            if self.line >= end:
                return

    def _check_quotes(self, taken: list[str]) -> None:
        # The lenient reader takes padded cells, but lets a stray quote swallow the rows below it. So a row of several
        # lines must also pass the strict one.
        unpadded = (re.sub(r'" +', '"', text) if self.sep != " " else text for text in taken)
        try:
            list(csv.reader(unpadded, delimiter=self.sep, skipinitialspace=True, strict=True))
        except csv.Error:
            raise ValueError(
                f'{self._name}, line {self.line}: a quote (") opens and is not closed. Close it.'
            ) from None


def _doubling_quotes(line: str, sep: str) -> str:
    # R and MySQL put a backslash before a quote inside a cell. But a cell may also end in one, as a folder's name does.
    between = re.escape(sep)
    cell = rf'(?>"(?:[^"]|"")*"|[^"{between}]*)'
    regular, doubled = re.compile(rf"{cell}(?:{between}{cell})*\s*").fullmatch, line.replace('\\"', '""')
    return doubled if regular(doubled) and not regular(line) else line


def _split_regular(text: str, n_lines: int, sep: str, width: int, options: Options) -> list[pa.Array] | None:
    # The columns, if each line is one row of full width that `_Splitter` would split alike.
    if not sep.isascii() or (sep == " " and "\t" in text) or ("\\" in text and '\\"' in text):
        return None
    data = f"{text}\n{'x' + sep * (width - 1)}".encode()  # an open quote would swallow this row, and so be noticed
    names = [str(place) for place in range(width)]
    with suppress(pa.ArrowInvalid):
        table = arrow_csv.read_csv(
            pa.py_buffer(data),
            arrow_csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
            arrow_csv.ParseOptions(delimiter=sep, newlines_in_values=True),
            arrow_csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
        if len(table) != n_lines + 1:
            return None
        columns = [column.combine_chunks()[:-1] for column in table.columns]
        if " " in text and any(pc.any(pc.starts_with(column, " ")).as_py() for column in columns):
            if '"' in text:
                return None
            columns = [pc.ascii_ltrim(column, " ") for column in columns]
        if sep == " " and any(pc.any(pc.equal(column, "")).as_py() for column in columns):
            return None
        blank = np.arange(0 if options.keep_empty_rows else n_lines)
        for column in columns:
            blank = (
                blank[np.asarray(pc.equal(pc.utf8_trim_whitespace(column.take(blank)), ""))] if len(blank) else blank
            )
        return None if len(blank) else columns
    return None
