"""Finds the table among a file's rows: the header, the titles above it, and empty rows."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from statistics import median_low
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cgtree.files.options import Options
from cgtree.files.sheet import Sheet, clean, is_number, unnamed
from cgtree.support.arrays import IndexArray
from cgtree.support.wording import counted, quote, warn

Row = tuple[int, list[str]]  # the line on which a row begins, and its cells

_HEAD = 200  # rows in which the header is sought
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
    wanted = {clean(name).casefold() for name in options.wanted}
    names = {place: {clean(cell).casefold() for cell in head[place][1]} & wanted for place in used}
    if options.no_header or options.skip_rows is not None:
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


def build_sheet(name: str, rows: Iterator[Row], options: Options, sep: str | None) -> Sheet:
    """Gather the rows under the header into columns of text. `sep` is None for a workbook."""
    head, unit = head_of(rows, options), "line" if sep else "row"
    header = find_header(head, options)
    if header is None:
        raise ValueError(
            f"{name} is empty" + (f" after {counted(options.skip_rows, unit)}." if options.skip_rows else ".")
        )
    line, cells = head[header.place]
    titles = [cell.strip() for _, row in head[: header.place] for cell in row if cell.strip()]
    if titles:
        warn(f"{name}: the header is on {unit} {line}. What is above it ({quote(titles[0])}) is skipped.")
    body = chain(head if options.no_header else head[header.place + 1 :], rows)
    names = [clean(cell) for cell in cells]
    needed = 1 + max(index for index, cell in enumerate(names) if cell)
    if sep is None:
        # A workbook stores no empty cell at the end of a row, so its rows cannot be ragged.
        body = chain(listed := list(body))
        names += [""] * (max((len(row) for _, row in listed), default=0) - len(names))
    lines, columns = _gather(_even(body, name, len(names), needed if sep else 0, options), len(names))
    # A separator at the end of each line makes a column with neither name nor values.
    kept = [i for i, label in enumerate(names) if label or any(map(str.strip, columns[i].unique().to_pylist()))]
    if options.no_header:
        kept, names = list(range(max(kept) + 1)), [f"x{index}" for index in range(len(names))]
    labels = [names[index] or unnamed(index) for index in kept]
    return Sheet(name, labels, [columns[index] for index in kept], lines, unit, options, sep=sep)


def _even(rows: Iterable[Row], name: str, width: int, needed: int, options: Options) -> Iterator[Row]:
    for line, cells in rows:
        if not (cells and cells[0].strip()) and not any(map(str.strip, cells)):
            # A blank line is a row only where a row of missing values would look the same.
            if options.keep_empty_rows and (len(cells) > 1 or needed <= 1):
                yield line, [""] * width
        elif len(cells) == width:
            yield line, cells
        elif len(cells) >= needed and not any(map(str.strip, cells[width:])):
            yield line, (cells + [""] * width)[:width]
        else:
            advice = "Quote the cells that hold the separator" if len(cells) > width else "Complete or remove the line"
            raise ValueError(
                f"{name}, line {line}: the row that begins {quote(cells[0])} has {counted(len(cells), 'cell')}, "
                f"but the table has {counted(width, 'column')}. {advice}, or check --sep and --skip-rows."
            )


def _gather(rows: Iterator[Row], width: int) -> tuple[IndexArray, list[pa.ChunkedArray]]:
    lines: list[int] = []
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    while True:
        # One flat list, since a list kept for each row has the garbage collector walk them all again and again.
        flat: list[str] = []
        for line, cells in islice(rows, max(_BATCH // width, 100)):
            lines.append(line)
            flat += cells
        if not flat:
            return np.array(lines, np.int64), [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
        batch = pa.array(flat, pa.string())
        for index, chunk in enumerate(chunks):
            chunk.append(batch.take(np.arange(index, len(flat), width)))
