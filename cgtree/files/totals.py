"""Finds the rows that sum up other rows."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import pyarrow.compute as pc

from cgtree.files.numbers import NumberReader
from cgtree.files.options import Reading
from cgtree.files.sheet import Cells, Sheet, matches
from cgtree.support.arrays import BoolArray, FloatArray, IndexArray
from cgtree.support.wording import counted, quote

_WORDS = r"(grand |sub-?)?totals?|sum|average|mean|(gesamt)?summe|(ins)?gesamt|totaal|totale|razem|итого|合計|合计|总计"
_PLAIN = rf"(?i)^\s*({_WORDS})\s*(:|\(.*\))?\s*$"
_VAGUER = (  # or of more languages, where they might be someone's name
    "all|overall|ensemble|(gesamt)?ergebnis|eindtotaal|totalt|i alt|summ?a|som(me|a)|celkem|ogółem|yhteensä|összesen|"
    "toplam|всего|Σ|합계|總計"
)
_POSSIBLE = rf"(?i)^\s*(({_WORDS}|{_VAGUER})(\PL|$)|.* totals?:?\s*$)"
_LABELLED, _SUMMED = 3, 100  # the first columns, in which a label and a sum are sought


def total_rows(sheet: Sheet) -> IndexArray:
    """The last rows if they are plainly called totals, and others with such a name or none if the sums bear it out."""
    if sheet.typed or len(sheet) < 3:
        return np.empty(0, np.int64)
    labels, found = sheet.columns[:_LABELLED], np.zeros(len(sheet), bool)
    possible = np.any([matches(column, _POSSIBLE) for column in labels], axis=0)
    for row in np.flatnonzero(np.logical_and.accumulate(possible[::-1])[::-1])[-_LABELLED:].tolist():
        plain = (cells for cells in labels if matches(cells[row : row + 1], _PLAIN)[0])
        found[row] = any(pc.sum(pc.equal(cells, cells[row])).as_py() == 1 for cells in plain)
    needed = 1 if possible.any() else 2  # columns whose sums must agree
    possible[-1] |= needed == 2 and not labels[0][-1].as_py().strip()
    if 0 < possible.sum() <= len(sheet) / 2 and sum(_sum_up(values, possible) for values in _numbers(sheet)) >= needed:
        found |= possible
    return np.flatnonzero(found)


def describe_totals(sheet: Sheet, rows: IndexArray) -> str:
    """The start of a sentence about those rows."""
    label = next(text for column in sheet.columns if (text := column[rows[0]].as_py().strip()))
    many = "" if len(rows) == 1 else f" and {counted(len(rows) - 1, 'more row')}"
    return f"{sheet.where(rows[0])} ({quote(label)}){many} {'look' if many else 'looks'} like totals"


def _numbers(sheet: Sheet) -> Iterator[FloatArray]:
    for name in sheet.names[:_SUMMED]:
        with suppress(ValueError):
            cells, reader = Cells(sheet, name), NumberReader(sheet, Reading())
            numbers = reader.recognise(cells)
            # Totals of whole numbers are common, so a mark that may be either is taken to group thousands.
            mark = numbers.mark or ("," if matches(numbers.texts, r"\d\.").any() else ".")
            yield cells.spread(np.asarray(reader.read(cells, numbers._replace(mark=mark)), float))


def _sum_up(values: FloatArray, totals: BoolArray) -> bool:
    # Whether each of those rows has the sum or the mean of all others, or the sum since the one before.
    others = np.nan_to_num(np.where(totals, 0, values))
    if np.count_nonzero(others) < 2 * totals.sum() or len(np.unique(values[~totals])) < 2:
        return False
    choices = (others.sum(), np.nanmean(values[~totals]), np.diff(np.cumsum(others)[totals], prepend=0))
    return bool(
        np.any([np.isclose(values[totals], x, 1e-3, 0) for x in choices], axis=0).all() and values[totals].any()
    )
