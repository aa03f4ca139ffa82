"""Gives a sheet's columns their types: by their contents for a fit, and by the model's word for a prediction."""

import sys
import unicodedata
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from cgtree.files.categories import Matcher, read_categories
from cgtree.files.dates import are_durations, are_months, as_moments, read_dates, read_durations
from cgtree.files.numbers import NumberReader, infinity
from cgtree.files.options import Reading
from cgtree.files.sheet import UNSAVED, AmbiguityError, Cells, Sheet, clean, matches, only
from cgtree.support.arrays import BoolArray
from cgtree.support.limits import MAX_CATEGORIES
from cgtree.support.wording import counted, quote, warn
from cgtree.tree import Column

_MANY = 10  # distinct values, from which a column is more likely a measure than a set of codes
_STRAY = 0.1  # up to this share of text among numbers is taken for a slip
_TEXT = (pa.string(), pa.large_string())
_CODED = (pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_time)
# As spreadsheets write them in other languages too.
_TRUE = "true|wahr|vrai|verdadero|verdadeiro|vero|waar|prawda|pravda|sant|sann|sand|tosi|igaz|истина"
_FALSE = "false|falsch|faux|falso|onwaar|fałsz|nepravda|falskt|usann|falsk|epätosi|hamis|ложь"
_YES, _NO = r"(?i)^(1|1\.0|t|y|yes)$", r"(?i)^(0|0\.0|f|n|no)$"  # where booleans are expected
_NULLABLE = {pa.bool_(): pd.BooleanDtype(), pa.uint64(): pd.UInt64Dtype(), pa.int64(): pd.Int64Dtype()}


class ColumnReader:
    """Reads the columns of a sheet as pandas series, and those of its later batches alike."""

    def __init__(self, sheet: Sheet, found: Reading | None = None) -> None:
        """The forms that the columns have are noted in `found`."""
        self._found = found or Reading()
        self._notes: dict[str, str] = {}  # the warnings that wait for the last batch
        self._unseen: dict[str, dict[int, tuple[int, str]]] = {}  # by column and batch: the rows, and the first
        self.turn_to(sheet)

    def turn_to(self, sheet: Sheet) -> None:
        """Go on to another batch."""
        self._sheet, self._numbers = sheet, NumberReader(sheet, self._found)

    def finish(self) -> None:
        """Warn of what `like` met in all the batches."""
        for note in self._notes.values():
            warn(note)
        for name, batches in self._unseen.items():
            counts, examples = zip(*batches.values(), strict=True)
            rows = counted(sum(counts), "row")
            warn(f"column {quote(name)} has {rows} with a category that was unseen or rare during fit ({examples[0]}).")

    def infer(self, name: str) -> pd.Series:
        """A column as booleans, numbers, dates or text, whichever all of its cells are."""
        if self._sheet.typed:
            series, ordered = self._native(name), self._sheet.categorical.get(name)
            plain = ordered is None or series.dtype == "category"
            return series if plain else series.astype(pd.CategoricalDtype(ordered=ordered))
        cells = self._cells(name)
        return _series(cells, self._infer(cells))

    def categories(self, name: str) -> pd.Series:
        """A column as categories, whatever they look like."""
        if self._sheet.typed:
            return self._native(name)
        cells = self._cells(name)
        return _series(cells, read_categories(cells))

    def numbers(self, name: str, because: str) -> pd.Series:
        """A column that has to hold numbers."""
        cells = self._cells(name)
        return _series(cells, self._required_numbers(cells, because))

    def like(self, name: str, column: Column) -> pd.Series:
        """A column with the type that it had during the fit."""
        kind = self._sheet.column(name).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        # Parquet may store as numbers, booleans or times of day the codes that the fit knew as text.
        coded = any(is_(kind) for is_ in _CODED)
        if kind not in _TEXT and not (coded and any(isinstance(category, str) for category in column.categories)):
            return self._native(name)
        plain = (
            column.kind == "number"
            and not self._sheet.typed
            and self._sheet.options.earlier.units.get(column.name) != "%"
        )
        if plain and (floats := self._numbers.read_plain(name)) is not None:
            return pd.Series(floats, copy=False)
        cells = self._cells(name)
        if column.kind == "category":
            return self._known_categories(cells, column)
        if cells.absent.all():
            return _series(cells, np.full(len(cells.texts), np.nan))
        if column.kind == "duration":
            valid, lengths = read_durations(cells)
            _require(cells, valid, "held durations during fit, but now holds something else")
            return _series(cells, lengths)
        if column.kind in ("date", "datetime"):
            valid, instants = read_dates(cells, self._found)
            _require(cells, valid, "held dates during fit, but now holds something else", "give --date-format")
            return _series(cells, as_moments(cells, instants, column.time_zone is not None))
        if column.kind != "boolean" and matches(cells.texts[:2], r"\d").all():
            return _series(cells, self._as_in_fit(cells, column))
        true, false = _truths(cells)
        if column.kind == "boolean":
            true, false = true | matches(cells.texts, _YES), false | matches(cells.texts, _NO)
            _require(cells, true | false, "held true and false during fit, but now holds something else")
        if cells.all_or_absent(true | false):
            return _series(cells, pd.arrays.BooleanArray(true, ~(true | false)))
        return _series(cells, self._as_in_fit(cells, column))

    def _cells(self, name: str) -> Cells:
        cells = Cells(self._sheet, name)
        if self._sheet.sep is None and (unsaved := matches(cells.texts, f"^{UNSAVED}")).any():
            first = cells.texts[int(unsaved.argmax())].as_py().removeprefix(UNSAVED)
            raise ValueError(
                f"column {quote(name)} has formulas with no stored values, from {first} on. "
                "Open the workbook in a spreadsheet, and save it again."
            )
        return cells

    def _required_numbers(self, cells: Cells, because: str) -> Any:
        numbers = self._numbers.recognise(cells)
        _require(cells, numbers.valid, f"{because}, but holds text")
        return self._numbers.read(cells, numbers)

    def _as_in_fit(self, cells: Cells, column: Column) -> Any:
        # A percentage is 18.6% in a spreadsheet's text files, and 0.186 in its workbooks.
        values, earlier = self._required_numbers(cells, "held numbers during fit"), self._sheet.options.earlier
        then, now = earlier.units.get(column.name, ""), self._found.units.get(cells.name, "")
        if then == now or ("%" not in (then, now) and not (then and now)) or not np.nan_to_num(values).any():
            return values
        change = f"column {quote(cells.name)} was in {then or 'plain numbers'} during fit, but is now in "
        change += now or "plain numbers"
        small, factor, how = not now and _are_shares(values), 1.0, "The numbers are taken as they are written"
        if not then and column.name in earlier.shares:
            factor, how = 0.01, "50% is read as 0.5"
        elif small and self._sheet.sep is None and not self._sheet.typed:
            factor, how = 100.0, "0.5 is read as 50%, as a workbook stores it"
        elif not earlier.header or (small and change not in self._notes):
            problem = f"{change} ({cells.example(~cells.absent)}). Write it as it was."
            raise AmbiguityError(problem) if small else ValueError(problem)
        self._notes[change] = f"{change}. {how}."
        return values if factor == 1 else values * factor

    def _known_categories(self, cells: Cells, column: Column) -> pd.Series:
        matcher, texts = Matcher(column.categories), cells.raw.to_pylist()
        # A mark such as NA is a category if the fit knew it as one, unless the user now says otherwise.
        gone = cells.null | cells.among(self._sheet.declared_marks)
        found = [None if skip else matcher.find(text) for text, skip in zip(texts, gone, strict=True)]
        unseen = np.array([value is None for value in found], bool) & ~cells.marked
        if unseen.any():
            self._unseen.setdefault(cells.name, {})[self._sheet.lines[0]] = cells.rows(unseen), cells.example(unseen)
        # All unseen categories go one way. One of the known ones' own sort stands for them, as no other is accepted.
        other = next((f"{0:040}{known}" for known in column.categories if isinstance(known, str)), sys.float_info.max)
        places, categories = pd.factorize(np.where(unseen, np.array(other, object), np.array(found, object)))
        return pd.Series(pd.Categorical.from_codes(cells.spread(places), pd.Index(categories, object)))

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
        valid = (numbers := self._numbers.recognise(cells)).valid
        if valid.any() and cells.all_or_absent(valid) and not are_months(cells):
            values = self._numbers.read(cells, numbers)
            if _are_shares(values):
                self._found.shares.append(cells.name)
            return _as_text(cells) if _are_codes(cells, valid, values) else values
        true, false = _truths(cells)
        if (true | false).any() and cells.all_or_absent(true | false):
            return pd.arrays.BooleanArray(true, ~(true | false))
        dated, instants = read_dates(cells, self._found)
        if dated.any() and cells.all_or_absent(dated):
            return as_moments(cells, instants)
        if are_durations(cells):
            return read_durations(cells)[1]
        _check_text(cells, valid, "numbers")
        _check_text(cells, dated, "dates")
        check_spellings(cells)
        return _as_text(cells)


def _series(cells: Cells, values: Any) -> pd.Series:
    spread = cells.spread(values)
    return pd.Series(spread, dtype=spread.dtype, copy=False)


def _as_text(cells: Cells) -> Any:
    return only([clean(text) for text in cells.texts.to_pylist()], ~cells.marked)


def _truths(cells: Cells) -> tuple[BoolArray, BoolArray]:
    true, false = (matches(cells.texts, f"(?i)^({words})$") & ~cells.marked for words in (_TRUE, _FALSE))
    return true, false


def _are_shares(values: Any) -> bool:
    return values.dtype == np.float64 and not (np.abs(values) > 1).any()


def check_spellings(cells: Cells) -> None:
    """Warn if two categories differ only in their case, their width or a last full stop."""
    first: dict[str, str] = {}
    for text in map(clean, cells.texts[:MAX_CATEGORIES].to_pylist()):
        key = unicodedata.normalize("NFKC", text).casefold().removesuffix(".")
        if len(key) > 2 and first.setdefault(key, text) != text and key not in ("true", "false"):
            warn(
                f"column {quote(cells.name)} has both {quote(first[key])} and {quote(text)}, which count as two values."
            )
            return


def _are_codes(cells: Cells, valid: BoolArray, values: Any) -> bool:
    # Numbers would make one value of 007 and 7, and round what is too long for any integer type.
    if values.dtype == object and matches(cells.texts, r"\d{30}").any():
        return True
    if cells.texts[int(valid.argmax())].as_py()[0] == "(" and matches(cells.texts, r"^\(\d+\)$")[valid].all():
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
