"""Drops the lines of a table that are no rows: a rule, the header again, and the notes below it."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow.compute as pc

from cgtree.files.sheet import Sheet, is_number
from cgtree.support.arrays import IndexArray
from cgtree.support.wording import quote, warn

_MOST = 50  # rows of notes
# As "(3 rows)", "* estimated", "Data source: a survey", or the end of a block of Markdown.
_MARKED = re.compile(r"[(\[*#©†].*[^\W\d]{3}|[^\W\d]+( \w+)? ?:( |$)|```")
_PHRASE = re.compile(r"[^\W\d]{3}\S* | [^\W\d]{3}|(?i:^(notes?|sources?)$)")  # enough after an empty row
_RULE = re.compile(r"[-=:+ ]*(--|==)[-=:+ ]*")


def is_rule(cells: Sequence[str]) -> bool:
    """Whether a row is a line of dashes, as Markdown and databases draw below a header."""
    return bool(_RULE.fullmatch(" ".join(cells)))


def without_headers(sheets: Iterator[Sheet], header: Sequence[str]) -> Iterator[Sheet]:
    """The same batches, without the copies of the header that joining files leaves among the rows."""
    warned, telling = False, len(header) > 1 and not all(map(is_number, header))
    for sheet in sheets:
        rows = _copies(sheet, header) if telling else np.arange(0)
        if not len(rows) or (rest := sheet.without(rows)).lacks_header:  # a first row of values may well come again
            yield sheet
            continue
        if not warned:
            warn(f"{sheet.name}: the header comes again, first on {sheet.where(rows[0])}. Such rows are skipped.")
        warned = True
        yield rest


def _copies(sheet: Sheet, header: Sequence[str]) -> IndexArray:
    *others, (last, column) = zip(header, sheet.columns, strict=False)
    rows = np.flatnonzero(pc.equal(column, last))
    for name, column in others if len(rows) else ():
        rows = rows[np.asarray(pc.equal(pc.utf8_trim(column.take(rows), '\ufeff"'), name))]  # and a byte-order mark
    return rows


def without_footnotes(sheets: Iterator[Sheet]) -> Iterator[Sheet]:
    """The same batches, without the last rows if those hold only a first cell, and it reads like a note."""
    sheet = next(sheets)
    for following in sheets:
        if _tail(following):
            yield sheet
            sheet = following
        else:  # it may hold nothing but notes
            sheet = sheet.followed_by([following])
    yield _above_notes(sheet)


def _above_notes(sheet: Sheet) -> Sheet:
    first, end = sheet.columns[0], max(_tail(sheet), 1)  # the table has the rows before `end`
    for row in range(end, len(sheet)):
        if not (text := first[row].as_py().strip()):
            continue
        apart = sheet.lines[row] > sheet.lines[end - 1] + 1
        if _MARKED.match(text) or (apart and _PHRASE.search(text)):
            warn(f"{sheet.name}: the notes below the table, from {sheet.where(row)} ({quote(text)}), are skipped.")
            return sheet.take(np.arange(end))
        end = row + 1
    return sheet


def _tail(sheet: Sheet) -> int:
    # Where the last rows begin that have no cell but their first.
    if len(sheet.columns) < 2:
        return len(sheet)
    start = max(len(sheet) - _MOST, 0)
    filled = np.zeros(len(sheet) - start, bool)
    for column in sheet.columns[:0:-1]:
        filled |= np.asarray(pc.not_equal(pc.utf8_trim_whitespace(column[start:]), ""))
        if filled[-1:].all():
            break
    return start + int(np.flatnonzero(filled).max(initial=-1)) + 1
