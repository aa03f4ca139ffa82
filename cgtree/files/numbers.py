"""Reads numbers, with either decimal mark and with or without marks between thousands."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cgtree.data.values import EXACT_FLOATS
from cgtree.files.sheet import Cells, Sheet, matches
from cgtree.support.arrays import BoolArray, FloatArray
from cgtree.support.wording import quote, warn

_GAP = r" '\x{a0}\x{202f}\x{2009}\x{2019}"  # these group thousands under either decimal mark
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    group = f"[{_OTHER[mark]}{_GAP}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+)"
    return rf"(?i)^[-+\x{{2212}}]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)$"


class NumberReader:
    """Reads the numbers of one sheet. Where a column leaves the decimal mark open, the other columns settle it."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._witnessed: set[str] | None = None

    def recognise(self, cells: Cells) -> tuple[BoolArray, str | None]:
        """Which texts are numbers, and under which decimal mark. That is None if both read the same texts."""
        given = self._sheet.options.decimal
        if given != "," and _is_plain(cells):
            return ~cells.marked, "."
        marks = [given] if given else [".", ","]
        found = [matches(cells.texts, _pattern(mark)) & ~cells.marked for mark in marks]
        if len(found) == 2 and (found[0] == found[1]).all():
            return found[0], None
        best = max(range(len(marks)), key=lambda index: found[index].sum())
        return found[best], marks[best]

    def read(self, cells: Cells, valid: BoolArray, mark: str | None) -> Any:
        """The number for each distinct text, missing where it is not `valid`."""
        texts = pc.if_else(valid, cells.texts, None)
        mark = mark or self._settle(cells, valid & matches(cells.texts, "[.,]"))
        floats = _floats(texts) if mark == "." else None
        if floats is None:
            texts = pc.replace_substring_regex(texts, f"[{_OTHER[mark]}{_GAP}]", "")
            texts = pc.replace_substring(pc.replace_substring(texts, ",", "."), "\u2212", "-")
            floats = np.asarray(texts.cast(pa.float64()))
        if np.isinf(floats).any():
            raise infinity(cells.name, cells.example(np.isinf(floats)))
        if (np.abs(floats) >= EXACT_FLOATS).any() and pc.all(
            pc.match_substring_regex(texts, r"^[-+]?\d+(\.0*)?$")
        ).as_py():
            # Floats would round neighbouring identifiers and timestamps together.
            return _integers([None if text is None else int(text.partition(".")[0]) for text in texts.to_pylist()])
        return floats

    def _settle(self, cells: Cells, open_: BoolArray) -> str:
        if not open_.any():
            return "."
        if self._witnessed is None:
            self._witnessed = {mark for name in set(self._sheet.names) if (mark := self._witness(name))}
        with_comma, sep = (open_ & matches(cells.texts, ",")).any(), self._sheet.sep
        # Beside commas between cells, or a workbook's own numbers, a point is too likely to be overruled in silence.
        if self._witnessed == {"."} or (self._witnessed == {","} and (with_comma or sep not in (",", None))):
            return next(iter(self._witnessed))
        problem = f"column {quote(cells.name)} ({cells.example(open_)}) may have a decimal mark or a thousands mark"
        if with_comma or self._witnessed:
            raise ValueError(f"{problem}. Give the decimal mark: --decimal . or --decimal ,")
        if sep == ";":
            warn(f"{problem}. It is read with a decimal point; if that is wrong, give --decimal ,")
        return "."

    def _witness(self, name: str) -> str | None:
        if self._sheet.typed or self._sheet.names.count(name) > 1:
            return None
        cells = Cells(self._sheet, name)
        valid, mark = self.recognise(cells)
        # A workbook's own numbers arrive with points, whatever the language of its text cells.
        return mark if cells.all_or_absent(valid) and (self._sheet.sep or mark == ",") else None


def _floats(texts: pa.Array) -> FloatArray | None:
    try:
        return np.asarray(texts.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _is_plain(cells: Cells) -> bool:
    # Most columns are so, and a cast is many times quicker than the patterns.
    texts = cells.texts.filter(pa.array(~cells.marked))
    floats = _floats(texts)
    if floats is None or np.isnan(floats).any():
        return False
    pointed = texts.filter(pc.match_substring(texts, "."))[:100].to_pylist()
    return any(not re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", text) for text in pointed)


def infinity(name: str, where: str) -> ValueError:
    """The error for an infinite number."""
    return ValueError(
        f"column {quote(name)} holds infinity ({where}). "
        "Replace it with a number, or name it in --na-values to read it as missing."
    )


def _integers(values: list[int | None]) -> Any:
    present = [value for value in values if value is not None]
    for dtype in ("Int64", "UInt64"):
        limits = np.iinfo(dtype.lower())
        if limits.min <= min(present) and max(present) <= limits.max:
            filled = np.array([value or 0 for value in values], dtype.lower())
            return pd.arrays.IntegerArray(filled, np.array([value is None for value in values]))
    return np.array(values, object)
