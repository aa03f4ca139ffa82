"""Finds the table among a file's rows: the header, the titles above it, the notes below it, and empty rows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from statistics import median_low
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cgtree.files.asides import is_rule, without_footnotes, without_headers
from cgtree.files.options import Options
from cgtree.files.sheet import Sheet, clean, folded, is_number, unnamed
from cgtree.support.arrays import IndexArray
from cgtree.support.wording import counted, quote, warn

Row = tuple[int, list[str]]  # the line on which a row begins, and its cells
Block = tuple[IndexArray, list[pa.Array]]  # the lines on which some rows begin, and their columns

_HEAD = 200  # rows in which the header is sought
_END_OF_FILE = "\x1a"  # as Windows' `copy` marks it
_BATCH = 200_000  # cells held as Python strings at a time


class Header(NamedTuple):
    """The likeliest header among the first rows."""

    place: int
    hits: int  # how many of the wanted columns it names


def head_of(rows: Iterable[Row], options: Options) -> list[Row]:
    """The first rows, without those that the user skips."""
    return list(islice((row for row in rows if row[0] > (options.skip_rows or 0)), _HEAD))


def find_header(head: Sequence[Row], options: Options) -> Header | None:
    """The first row that spans the table, unless a later one names the wanted columns. None if all are empty."""
    used = {place: [i for i, cell in enumerate(cells) if cell.strip()] for place, (_, cells) in enumerate(head)}
    used = {place: filled for place, filled in used.items() if filled}
    if not used:
        return None
    if options.no_header:
        return Header(min(used), 0)
    wanted = set(map(folded, options.wanted))
    names = {place: set(map(folded, head[place][1])) & wanted for place in used}
    if options.skip_rows is not None:
        return Header(min(used), len(names[min(used)]))
    body = list(used.values())[len(used) // 2 :]
    reach, count = median_low(filled[-1] for filled in body), median_low(map(len, body))
    spanning = [place for place, filled in used.items() if filled[-1] >= reach and len(filled) > count / 2]

    def is_data(place: int) -> bool:
        # A wanted name may be a value too: "spam" in the column "spam".
        cells = head[place][1]
        recurs = any(names[place] == names[other] for other in spanning if other != place)
        return place > spanning[0] and (recurs or any(is_number(cell) for cell in cells))

    def rank(place: int) -> tuple[int, bool]:
        return len(names[place]), place in spanning

    best = max((place for place in used if not spanning or not is_data(place)), key=rank)
    if best not in spanning and not names[best]:
        best = min(used)
    return Header(best, len(names[best]))


def like_the_fit(options: Options, head_under: Callable[[Options], list[Row]]) -> Options:
    """The options with the fit's --skip-rows and --no-header, unless this file is plainly laid out otherwise."""
    earlier = options.earlier
    if options.no_header or not (earlier.no_header or earlier.skip_rows):
        return options
    skip_rows = (earlier.skip_rows or None) if options.skip_rows is None else options.skip_rows
    same = replace(options, no_header=earlier.no_header, skip_rows=skip_rows)
    top, below = head_under(options), head_under(same)
    plain, remembered = find_header(top, options), find_header(below, same)
    if plain is None or plain.hits > (remembered.hits if remembered else 0):
        return options
    if remembered is None or not same.no_header:
        return same if remembered else replace(same, skip_rows=options.skip_rows)
    skipped, first = ([is_number(cell) for cell in row[1]] for row in (top[0], below[remembered.place]))
    return replace(same, skip_rows=options.skip_rows) if skipped == first else same


class Layout:
    """The header of a table, under which rows are gathered into columns of text."""

    def __init__(self, name: str, head: list[Row], options: Options, sep: str | None, width: int = 0) -> None:
        """A workbook has no `sep`, and gives its `width`: it stores no empty cell at the end of a row."""
        self._name, self._options, self._sep, self._unit = name, options, sep, "line" if sep else "row"
        header = find_header(head, options)
        if header is None:
            after = f" after {counted(options.skip_rows, self._unit)}" if options.skip_rows else ""
            raise ValueError(f"{name} is empty{after}.")
        line, cells = head[header.place]
        titles = [cell.strip() for _, row in head[: header.place] for cell in row if cell.strip()]
        if titles:
            warn(f"{name}: the header is on {self._unit} {line}. What is above it ({quote(titles[0])}) is skipped.")
        self._body = head if options.no_header else head[header.place + 1 :]
        if self._body and not options.no_header and is_rule(self._body[0][1]):
            rule_line, _ = self._body.pop(0)
            warn(f"{name}: {self._unit} {rule_line} is a rule below the header, and is skipped.")
        self._header = [] if options.no_header else cells
        self._names = [clean(cell) for cell in cells] + [""] * (width - len(cells))
        self._needed = 1 + max(index for index, cell in enumerate(self._names) if cell) if sep else 0
        self._lone: Row | None = None  # the first row of just one cell
        self.width = len(self._names)

    def gather(self, rows: Iterable[Row]) -> Iterator[Block]:
        """Rows as columns."""
        even, width = self._even(rows), self.width
        while True:
            # One flat list, since a list kept for each row has the garbage collector walk them all again and again.
            lines, flat = [], []
            for line, cells in islice(even, max(_BATCH // width, 100)):
                lines.append(line)
                flat += cells
            if not flat:
                return
            batch = pa.array(flat, pa.string())
            yield np.array(lines, np.int64), [batch.take(np.arange(index, len(flat), width)) for index in range(width)]

    def sheets(self, blocks: Iterator[Block]) -> Iterator[Sheet]:
        """The rows of the head with the first block that follows them, and then each further block."""
        for sheet in without_footnotes(self._batches(blocks)):
            if self._lone and self._lone[0] in sheet.lines:
                raise self._uneven(*self._lone)
            yield sheet

    def _batches(self, blocks: Iterator[Block]) -> Iterator[Sheet]:
        first, names = [*self.gather(self._body), *islice(blocks, 1)], self._names
        # A separator at the end of each line makes a column with neither name nor values.
        kept = [
            index
            for index, label in enumerate(names)
            if label or any(any(map(str.strip, columns[index].unique().to_pylist())) for _, columns in first)
        ]
        if self._options.no_header:
            kept, names = list(range(max(kept) + 1)), [f"x{index}" for index in range(len(names))]
        labels = [names[index] or unnamed(index) for index in kept]

        def sheet(batch: list[Block]) -> Sheet:
            lines = np.concatenate([np.empty(0, np.int64), *(lines for lines, _ in batch)])
            columns = [pa.chunked_array([block[index] for _, block in batch], pa.string()) for index in kept]
            return Sheet(self._name, labels, columns, lines, self._unit, self._options, self._sep)

        header = [self._header[index] for index in kept if index < len(self._header)]
        return without_headers(map(sheet, chain([first], ([block] for block in blocks))), header)

    def _even(self, rows: Iterable[Row]) -> Iterator[Row]:
        width, needed = self.width, self._needed
        for line, cells in rows:
            if not (cells and cells[0].strip()) and not any(map(str.strip, cells)):
                # A blank line is a row only where a row of missing values would look the same.
                if self._options.keep_empty_rows and (len(cells) > 1 or needed <= 1):
                    yield line, [""] * width
            elif cells == [_END_OF_FILE]:
                continue
            elif len(cells) == width:
                yield line, cells
            elif (len(cells) >= needed or len(cells) == 1) and not any(map(str.strip, cells[width:])):
                if len(cells) < needed:  # a fault, unless it proves to be a footnote
                    self._lone = self._lone or (line, cells)
                yield line, (cells + [""] * width)[:width]
            else:
                raise self._uneven(*(self._lone or (line, cells)))

    def _uneven(self, line: int, cells: list[str]) -> ValueError:
        advice = "Quote the cells that hold the separator" if len(cells) > self.width else "Complete or remove the line"
        return ValueError(
            f"{self._name}, line {line}: the row that begins {quote(cells[0])} has {counted(len(cells), 'cell')}, "
            f"but the table has {counted(self.width, 'column')}. {advice}, or check --sep and --skip-rows."
        )
