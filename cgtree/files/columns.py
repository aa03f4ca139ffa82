"""Gives a sheet's columns their types: by their contents for a fit, and by the model's word for a prediction."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cgtree.files.categories import Matcher, read_categories
from cgtree.files.dates import DURATION, as_moments, read_dates, read_durations
from cgtree.files.numbers import NumberReader, infinity
from cgtree.files.sheet import Cells, Sheet, clean, matches, only
from cgtree.support.arrays import BoolArray
from cgtree.support.wording import counted, quote, warn
from cgtree.tree import Column

_MANY = 10  # distinct values, from which a column is more likely a measure than a set of codes
_STRAY = 0.1  # up to this share of text among numbers is taken for a slip
_TEXT = (pa.string(), pa.large_string(), pa.string_view())
_NULLABLE = {pa.bool_(): pd.BooleanDtype(), pa.uint64(): pd.UInt64Dtype(), pa.int64(): pd.Int64Dtype()}


class ColumnReader:
    """Reads the columns of one sheet as pandas series."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._numbers = NumberReader(sheet)

    def infer(self, name: str) -> pd.Series:
        """A column as booleans, numbers, dates or text, whichever all of its cells are."""
        if self._sheet.typed:
            return self._native(name)
        cells = Cells(self._sheet, name)
        return _series(cells, self._infer(cells))

    def categories(self, name: str) -> pd.Series:
        """A column as categories, whatever they look like."""
        if self._sheet.typed:
            return self._native(name)
        cells = Cells(self._sheet, name)
        return _series(cells, read_categories(cells))

    def numbers(self, name: str, because: str) -> pd.Series:
        """A column that has to hold numbers."""
        cells = Cells(self._sheet, name)
        valid, mark = self._numbers.recognise(cells)
        _require(cells, valid, f"{because}, but holds text")
        return _series(cells, self._numbers.read(cells, valid, mark))

    def like(self, name: str, column: Column) -> pd.Series:
        """A column with the type that it had during the fit."""
        kind = self._sheet.column(name).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        # Parquet may store as numbers or booleans the codes that the fit knew as text.
        coded = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)
        if kind not in _TEXT and not (coded and any(isinstance(category, str) for category in column.categories)):
            return self._native(name)
        cells = Cells(self._sheet, name)
        if column.kind == "category":
            return _series(cells, _known_categories(cells, column))
        if cells.absent.all():
            return _series(cells, np.full(len(cells.texts), np.nan))
        if column.kind == "duration":
            valid, lengths = read_durations(cells)
            _require(cells, valid, "held durations during fit, but now holds something else")
            return _series(cells, lengths)
        if column.kind in ("date", "datetime"):
            valid, instants = read_dates(cells)
            _require(cells, valid, "held dates during fit, but now holds something else", "give --date-format")
            return _series(cells, as_moments(cells, instants, column.time_zone is not None))
        true, false = _truths(cells)
        if column.kind == "boolean":
            true, false = true | cells.among(["1", "1.0"]), false | cells.among(["0", "0.0"])
            _require(cells, true | false, "held true and false during fit, but now holds something else")
        if cells.all_or_absent(true | false):
            return _series(cells, pd.arrays.BooleanArray(true, ~(true | false)))
        return self.numbers(name, "held numbers during fit")

    def _native(self, name: str) -> pd.Series:
        column = self._sheet.column(name)
        if self._sheet.options.na_values and not pa.types.is_nested(column.type):
            cells = Cells(self._sheet, name)
            column = column.take(pa.array(np.arange(len(column)), mask=cells.spread(cells.marked)))
        if pa.types.is_floating(column.type):
            infinite = np.isinf(column.to_numpy())
            if infinite.any():
                raise infinity(name, self._sheet.where(int(infinite.argmax())))
        return column.to_pandas(types_mapper=_NULLABLE.get)

    def _infer(self, cells: Cells) -> Any:
        if cells.marked.all():
            warn(f"column {quote(cells.name)} has no values.")
            return np.full(len(cells.texts), np.nan)
        valid, mark = self._numbers.recognise(cells)
        if valid.any() and cells.all_or_absent(valid):
            values = self._numbers.read(cells, valid, mark)
            return _as_text(cells) if _are_codes(cells, valid, values) else values
        true, false = _truths(cells)
        if (true | false).any() and cells.all_or_absent(true | false):
            return pd.arrays.BooleanArray(true, ~(true | false))
        dated, instants = read_dates(cells)
        if dated.any() and cells.all_or_absent(dated):
            return as_moments(cells, instants)
        lasting = matches(cells.texts, DURATION)
        if lasting.any() and cells.all_or_absent(lasting):
            return read_durations(cells)[1]
        _check_text(cells, valid, "numbers")
        _check_text(cells, dated, "dates")
        return _as_text(cells)


def _series(cells: Cells, values: Any) -> pd.Series:
    spread = cells.spread(values)
    return pd.Series(spread, dtype=spread.dtype, copy=False)


def _as_text(cells: Cells) -> Any:
    return only([clean(text) for text in cells.texts.to_pylist()], ~cells.marked)


def _truths(cells: Cells) -> tuple[BoolArray, BoolArray]:
    return matches(cells.texts, "(?i)^true$") & ~cells.marked, matches(cells.texts, "(?i)^false$") & ~cells.marked


def _are_codes(cells: Cells, valid: BoolArray, values: Any) -> bool:
    # Numbers would make one value of 007 and 7, and round what is too long for any integer type.
    if values.dtype == object and matches(cells.texts, r"\d{30}").any():
        return True
    if (valid & ~np.asarray(pc.ascii_is_decimal(cells.texts))).any():
        return False
    return len(pd.unique(values[valid])) < len(pc.unique(cells.texts.filter(pa.array(valid))))


def _check_text(cells: Cells, valid: BoolArray, what: str) -> None:
    # One slip would turn a whole measure into categories, and so into a poor tree that nothing explains.
    odd, name = ~valid & ~cells.absent, quote(cells.name)
    good, bad = cells.rows(valid), cells.rows(odd)
    if bad <= _STRAY * (good + bad) or (good > bad and valid.sum() >= _MANY and odd.sum() <= _STRAY * valid.sum()):
        if good:
            raise ValueError(
                f"column {name} holds both {what} and text ({cells.example(odd)}). Clean it, name the text in "
                "--na-values if it means missing, or give the column to --categorical or --drop."
            )
    elif good >= bad and (valid.sum() >= _MANY / 2 or what == "dates" or (valid & matches(cells.texts, "[.,]")).any()):
        warn(f"column {name} holds both {what} and text ({cells.example(odd)}), and is read as categories.")


def _require(cells: Cells, valid: BoolArray, problem: str, remedy: str = "clean it") -> None:
    odd = ~valid & ~cells.absent
    if odd.any():
        raise ValueError(
            f"column {quote(cells.name)} {problem} ({cells.example(odd)}). "
            f"If that means missing, name it in --na-values; otherwise {remedy}."
        )


def _known_categories(cells: Cells, column: Column) -> Any:
    matcher, texts = Matcher(column.categories), cells.raw.to_pylist()
    # A mark such as NA is a category if the fit knew it as one, unless the user now says otherwise.
    gone = cells.null | cells.among(cells.sheet.options.na_values)
    found = np.array([None if skip else matcher.find(text) for text, skip in zip(texts, gone, strict=True)], object)
    unseen = np.array([value is None for value in found], bool) & ~cells.marked
    if unseen.any():
        warn(
            f"column {quote(cells.name)} has {counted(cells.rows(unseen), 'row')} with a category that was unseen or "
            f"rare during fit ({cells.example(unseen)})."
        )
    return np.where(unseen, np.array(texts, object), found)
