"""Reads numbers, with either decimal mark, with marks between thousands, as money and as percentages."""

from collections import Counter
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cgtree.data.values import EXACT_FLOATS
from cgtree.files.dates import are_months
from cgtree.files.options import Reading
from cgtree.files.sheet import EITHER_MARK, AmbiguityError, Cells, Sheet, folded, matches
from cgtree.support.arrays import BoolArray, FloatArray
from cgtree.support.wording import quote, warn

_GAP = r" '\x{a0}\x{202f}\x{2009}\x{2019}"  # these group thousands under either decimal mark
_OTHER = {".": ",", ",": "."}
_CODES = "USD|EUR|GBP|JPY|CNY|RMB|INR|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|RUB|BRL|MXN|ZAR|KRW|SGD|HKD|TRY"
_UNIT = rf"%|[A-Z]{{0,2}}\p{{Sc}}|{_CODES}|kr\.?|Fr\.|Rs\.?|zł|Kč|Ft|\x{{440}}\x{{443}}\x{{431}}\.?|円|元|원|lei"
_DIRECTION = r"\x{200e}\x{200f}\x{61c}"  # unseen marks, which right-to-left languages put beside a sign
_DRESSED = rf"{_UNIT}|[-)]$|[\x{{2013}}{_DIRECTION}]"
_BARE = (  # in this order, they leave a plain number
    (rf"[{_DIRECTION}]", ""),
    (r"^\x{2013}", "-"),
    (r"(\d),[-\x{2013}]+( |$)", r"\1,00\2"),  # a price without cents
    (rf"^([-+\x{{2212}}(]?)(?:{_UNIT})[{_GAP}]*-$", "0"),  # an accountant's zero
    (rf"^([-+\x{{2212}}(]?)(?:{_UNIT})[{_GAP}]*", r"\1"),
    (rf"[{_GAP}]*(?:{_UNIT})(\)?)$", r"\1"),
    (r"^(?:\((.*)\)|(.*[.,]\d+)-)$", r"-\1\2"),
)


class Numbers(NamedTuple):
    """What a column's distinct texts hold."""

    valid: BoolArray  # which are numbers
    mark: str | None  # the decimal mark, or None if both read the same texts
    texts: pa.Array  # without their unit
    unit: str = ""


def _pattern(mark: str) -> str:
    group = f"[{_OTHER[mark]}{_GAP}]"
    whole = rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"  # the last is India's
    return rf"(?i)^[-+\x{{2212}}]?(({whole}([{mark}]\d*)?|[{mark}]\d+)(e[-+]?\d+)?|inf|infinity)$"


class NumberReader:
    """Reads the numbers of one sheet. Where a column leaves the decimal mark open, the other columns settle it."""

    def __init__(self, sheet: Sheet, found: Reading) -> None:
        """Each column's form is noted in `found`, and one that is there already is kept to."""
        self._sheet, self._found = sheet, found

    def recognise(self, cells: Cells) -> Numbers:
        """Which texts are numbers, and in what form."""
        given = self._sheet.options.decimal or self._found.decimals.get(cells.name)
        if given != "," and _is_plain(cells, given == "."):
            return Numbers(~cells.marked, ".", cells.texts)
        texts, marks = cells.texts, [given] if given else [".", ","]
        dressed = (signed := matches(texts, _DRESSED)).any() and signed[~cells.absent].any()
        for pattern, replacement in _BARE if dressed else ():
            texts = pc.replace_substring_regex(texts, pattern, replacement)
        found = [matches(texts, _pattern(mark)) & ~cells.marked for mark in marks]
        best = max(range(len(marks)), key=lambda index: found[index].sum())
        numbers = Numbers(found[best], None if len(found) == 2 and (found[0] == found[1]).all() else marks[best], texts)
        return _in_one_unit(cells, numbers) if dressed and numbers.valid.any() else numbers

    def read(self, cells: Cells, numbers: Numbers) -> Any:
        """The number for each distinct text, missing where it is not valid."""
        texts = pc.if_else(numbers.valid, numbers.texts, None)
        pointed, commas = (np.asarray(pc.match_substring(numbers.texts, x)) & numbers.valid for x in ".,")
        mark = numbers.mark or (self._settle(cells, numbers, pointed | commas) if (pointed | commas).any() else ".")
        # A workbook's own numbers arrive with points, whatever the language of its text cells.
        if commas.any() or (pointed.any() and (self._sheet.sep or mark == ",")):
            self._found.decimals[cells.name] = mark
        if numbers.unit:
            self._found.units[cells.name] = numbers.unit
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

    def read_plain(self, name: str) -> FloatArray | None:
        """A column's rows by one cast, which is many times quicker. None if any cell needs a closer look."""
        texts, mark = self._sheet.column(name), self._sheet.options.decimal or self._found.decimals.get(name)
        if mark != "." and pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        missing = pc.is_in(texts, pa.array(self._sheet.missing_marks, texts.type))
        texts = pc.if_else(missing, None, texts) if pc.any(missing).as_py() else texts
        floats = _floats(pc.replace_substring(texts, ",", ".") if mark == "," else texts)
        exact = floats is not None and np.count_nonzero(np.abs(floats) < EXACT_FLOATS) == len(texts) - texts.null_count
        return floats if exact and name not in self._found.units else None

    def _settle(self, cells: Cells, numbers: Numbers, open_: BoolArray) -> str:
        if (open_ & cells.among(list(self._sheet.stored))).any():
            return "."
        problem = f"column {quote(cells.name)} ({cells.example(open_)}) may have a decimal mark or a thousands mark"
        shown = "," if (open_ & matches(numbers.texts, ",")).any() else "."
        whole = numbers.valid & ~open_ & matches(numbers.texts, "[1-9]")
        ungrouped = (whole & matches(numbers.texts, r"\d{4}")).any()
        # What writes 850 without decimals would not write 2.500 with them.
        grouping = bool(not ungrouped and whole.any() and (open_ & matches(numbers.texts, "0$")).any())
        if remembered := self._recall(cells.name, problem, _OTHER[shown] if grouping else None):
            return remembered
        witnessed, sep = set(self._witnesses.values()), self._sheet.sep
        # Beside commas between cells, or a workbook's own numbers, a point is too likely to be overruled by one column.
        sure = shown == "," or sep not in (",", None) or len(self._witnesses) > 1
        if witnessed == {"."} or (witnessed == {","} and sure):
            return next(iter(witnessed))
        if not witnessed and not ungrouped:
            if grouping:
                return _OTHER[shown]
            if shown == "," and (sep == "," or numbers.unit in ("$", "£", "¥")):
                return "."
        if shown == "," or witnessed:
            raise AmbiguityError(f"{problem}. Give the decimal mark: --decimal . or --decimal ,")
        if sep == ";" or numbers.unit not in ("", "%", "$", "£"):
            warn(f"{problem}. It is read with a decimal point; if that is wrong, give --decimal ,")
        return "."

    def _recall(self, name: str, problem: str, likely: str | None) -> str | None:
        # The fit's mark, unless the other columns show that this file has changed it, or the separator and `likely` do.
        sheet, earlier = self._sheet, self._sheet.options.earlier
        marks = {folded(label): mark for label, mark in earlier.decimals.items()}
        mark = marks.get(folded(name), earlier.decimal)
        if not mark:
            return None
        unread = set(map(folded, earlier.header)) - set(map(folded, sheet.options.wanted))
        now = {folded(label): shown for label, shown in self._witnesses.items() if folded(label) not in unread}
        if any(marks.get(label, earlier.decimal) == shown for label, shown in now.items()):
            return mark
        if set(now.values()) == {_OTHER[mark]}:
            warn(f"{problem}. The other columns have changed their decimal mark since the fit, so this one has too.")
            return _OTHER[mark]
        if min(len(sheet.names), len(earlier.header)) > 1 and (sheet.sep == ",") != (earlier.sep == ","):
            how = "as during fit" if likely in (None, mark) else "with a thousands mark, unlike during fit"
            mark = likely or mark
            warn(f"{problem}. It is read {how}; if that is wrong, give --decimal {_OTHER[mark]}")
        return mark

    @cached_property
    def _witnesses(self) -> dict[str, str]:
        # The columns that show their decimal mark.
        found, sheet = {}, self._sheet
        for name in () if sheet.typed else (name for name, count in Counter(sheet.names).items() if count == 1):
            cells = Cells(sheet, name)
            valid, mark, *_ = NumberReader(sheet, Reading()).recognise(cells)
            if mark and cells.all_or_absent(valid) and not are_months(cells):
                found[name] = mark
        return {name: mark for name, mark in found.items() if sheet.sep or mark == ","}


def _in_one_unit(cells: Cells, numbers: Numbers) -> Numbers:
    # Dollars do not compare with euros, and 0.2 beside 18% may be 20%. Only the commonest kind are numbers.
    units = np.asarray(pc.extract_regex(cells.texts, f"(?P<unit>{_UNIT}|$)").field("unit"))
    counts = Counter(units[numbers.valid].tolist())
    if "%" not in counts and len(counts) > 1:
        del counts[""]
    unit = counts.most_common(1)[0][0]
    fits = (units == unit) | ((units == "") & (unit != "%")) | ~matches(numbers.texts, "[1-9]")
    return numbers._replace(valid=numbers.valid & fits, unit=unit)


def _floats(texts: pa.Array) -> FloatArray | None:
    try:
        return np.asarray(texts.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _is_plain(cells: Cells, settled: bool) -> bool:
    # Most columns are so, and a cast is many times quicker than the patterns.
    texts = cells.texts.filter(pa.array(~cells.marked))
    floats = _floats(texts)
    if floats is None or np.isnan(floats).any():
        return False
    return settled or not all(
        map(EITHER_MARK.fullmatch, texts.filter(pc.match_substring(texts, "."))[:100].to_pylist())
    )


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
