"""A file's table, before its cells have types."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cgtree.files.options import Options
from cgtree.support.arrays import Array, BoolArray, IndexArray
from cgtree.support.wording import quote, suggest

_MARKS = ("?", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "<NA>", "\\N")
_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!")
# Among text these may well be categories. Among numbers, booleans or dates they can only mean "missing".
_WEAK_MARKS = r"(?i)^(na|n/a|n\.a\.|[-+]?nan|nat|null|none|missing|\.|-+|\x{2013}|\x{2014}|#(nv|n/?[abd]|.{2,10}[!?]))$"
EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")  # a number whose point may also group thousands
UNSAVED = "#UNSAVED!"  # before its address, stands for a formula that has no stored value
_SEEN = 200  # rows with which a header is compared


class AmbiguityError(ValueError):
    """The rows so far can be read in two ways."""


def clean(text: str) -> str:
    """Text without its padding, and with one spelling for a space and for each accented letter."""
    return unicodedata.normalize("NFC", text.strip().strip("\0").replace("\xa0", " "))


def folded(name: str) -> str:
    """A name, regardless of its case and of what is between its words."""
    return re.sub(r"[\s_]+", " ", clean(name).casefold())


def is_number(text: str) -> bool:
    """Whether text is digits, with at most a sign, marks between them and an exponent."""
    return re.fullmatch(r"[-+]?[.,]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?", text.strip()) is not None


def unnamed(index: int) -> str:
    """The name of a column that has none. It is pandas' own, so that a model fitted in Python finds it."""
    return f"Unnamed: {index}"


def only(values: Any, mask: BoolArray) -> Array:
    """The values as objects, with None where the mask is not set."""
    return np.where(mask, np.asarray(values, object), np.array(None))


def matches(texts: pa.Array, pattern: str) -> BoolArray:
    """Which texts a regular expression finds a match in."""
    return np.asarray(pc.match_substring_regex(texts, pattern))


@dataclass(frozen=True)
class Sheet:
    """Named columns. They are text, unless the file is `typed`."""

    name: str
    names: list[str]
    columns: list[pa.ChunkedArray]
    lines: IndexArray  # where each row is in the file ...
    unit: str  # ... counted in lines or in rows
    options: Options
    sep: str | None = None
    typed: bool = False
    index: frozenset[str] = frozenset()  # the columns that the file calls row labels ...
    categorical: Mapping[str, bool] = field(default_factory=dict)  # ... and categories, with whether they are ordered
    date_formats: Mapping[str, str] = field(default_factory=dict)  # those that the file declares
    stored: frozenset[str] = frozenset()  # those of a workbook's own numbers that match EITHER_MARK

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return f"{self.unit} {self.lines[row]}"

    def take(self, rows: IndexArray) -> Self:
        """Some of the rows."""
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def without(self, rows: IndexArray) -> Self:
        """All other rows."""
        return self.take(np.delete(np.arange(len(self)), rows))

    def followed_by(self, others: Sequence[Self]) -> Self:
        """This batch and later ones, as one."""
        sheets = [self, *others]
        columns = [
            pa.chunked_array([chunk for sheet in sheets for chunk in sheet.columns[index].chunks], column.type)
            for index, column in enumerate(self.columns)
        ]
        return replace(self, columns=columns, lines=np.concatenate([sheet.lines for sheet in sheets]))

    def empty_rows(self) -> IndexArray:
        """The rows of a wider table that have nothing but empty cells and dashes."""
        rows = np.arange(len(self) if len(self.names) > 1 and not self.typed else 0)
        for column in self.columns:
            if len(rows):
                cells = column if len(rows) == len(self) else column.take(rows)
                rows = rows[np.asarray(pc.is_in(cells, pa.array(["", "-"])))]
        return rows

    @cached_property
    def lacks_header(self) -> bool:
        """Whether the names look like one more row of values."""
        numbers = [name for name in self.names if is_number(name)]
        steps = set(np.diff([int(name) for name in numbers if name.isdecimal()]).tolist())
        if self.typed or self.options.no_header or (len(numbers) > 2 and steps == {1}):  # such as years
            return False
        alike = False
        for name, column in zip(self.names, self.columns, strict=True):
            cells = [clean(cell) for cell in column[:_SEEN].to_pylist()]
            if name in cells or name in _MARKS or name.startswith(unnamed(0)[:-1]) or not cells:
                alike |= name in cells or is_number(name)
            elif sum(map(is_number, cells)) > len(cells) / 2:
                if not is_number(name):
                    return False
                alike = True
            elif len(set(cells)) < len(cells) / 10:  # one of so few values would have come again
                return False
        return alike or len(numbers) == len(self.names)

    @cached_property
    def declared_marks(self) -> list[str]:
        """What --na-values names. There -999 is -999.0 too."""
        marks = self.options.na_values
        wholes = [match[1] for mark in marks if (match := re.fullmatch(r"(-?\d+)([.,]00?)?", mark))]
        return [*marks, *(whole + end for whole in wholes for end in ("", ".0", ".00", ",0", ",00"))]

    @cached_property
    def missing_marks(self) -> list[str]:
        """The texts that stand for a missing value in any column."""
        usual = () if self.options.no_default_na else (*_MARKS, *_SPREADSHEET_ERRORS)
        return [*self.declared_marks, *(() if self.typed else ("", *usual))]

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            places.setdefault(name, []).append(index)
        return places

    def column(self, name: str) -> pa.ChunkedArray:
        """The one column of a name."""
        first, *others = self._places[name]
        if others:
            raise ValueError(
                f"{self.name} has a duplicate column name: {quote(name)} heads columns {first + 1} and "
                f"{others[0] + 1}. Rename one."
            )
        return self.columns[first]

    def find(self, name: str, option: str) -> str:
        """The column that an option names, or else the only one that differs from it in case and spacing."""
        for spelling in (name, clean(name)):
            if spelling in self._places:
                return spelling
        if len(alike := [known for known in self._places if folded(known) == folded(name)]) == 1:
            return alike[0]
        advice = suggest(name, self.names, "columns")
        if self.lacks_header:
            advice = f"If it has no header, --no-header names the columns x0 to x{len(self.names) - 1}. {advice}"
        elif self.sep and len(self.names) == 1:
            advice += " If there should be more, give --sep."
        raise ValueError(f"{option}: {self.name} has no column {quote(name)}. {advice}")

    def find_all(self, given: Sequence[str], option: str) -> list[str]:
        """The columns that an option names, one by one or joined by commas."""
        parts = [part for item in given for part in ([item] if item in self._places else item.split(",")) if part]
        return list(dict.fromkeys(self.find(part, option) for part in parts))


class Cells:
    """One column as its distinct texts, so that each is examined once. Masks are over those."""

    def __init__(self, sheet: Sheet, name: str) -> None:
        self.sheet, self.name = sheet, name
        column = sheet.column(name)
        try:
            encoded = column.cast(pa.large_string()).combine_chunks().dictionary_encode(null_encoding="encode")
        except pa.ArrowException:
            raise ValueError(f"column {quote(name)} holds {column.type}: not numbers, text or dates.") from None
        self.codes: IndexArray = np.asarray(encoded.indices)
        self.null: BoolArray = np.asarray(encoded.dictionary.is_null())
        self.raw = encoded.dictionary.fill_null("")
        self.texts = pc.utf8_trim(pc.utf8_trim_whitespace(self.raw), "\0")

    def among(self, values: Sequence[str]) -> BoolArray:
        """Which texts are in a list."""
        return np.asarray(pc.is_in(self.texts, pa.array(values, self.texts.type)))

    @cached_property
    def marked(self) -> BoolArray:
        """Which texts stand for a missing value in any column."""
        return self.null | self.among(self.sheet.missing_marks)

    @cached_property
    def absent(self) -> BoolArray:
        """Which texts stand for a missing value in a column that is not text."""
        weak = False if self.sheet.options.no_default_na else matches(self.texts, _WEAK_MARKS)
        return self.marked | self.among([""]) | weak

    def all_or_absent(self, valid: BoolArray) -> bool:
        """Whether every text that is not valid stands for a missing value."""
        return bool((valid | self.marked).all() or (valid | self.absent).all())

    def rows(self, mask: BoolArray) -> int:
        """How many rows hold those texts."""
        return int(mask[self.codes].sum())

    def example(self, mask: BoolArray) -> str:
        """The first cell that holds one of those texts, and its place."""
        row = int(mask[self.codes].argmax())
        return f"{self.sheet.where(row)}: {quote(self.texts[self.codes[row]].as_py())}"

    def spread(self, values: Any) -> Any:
        """From a value for each distinct text, one for each row."""
        return values.take(self.codes)
