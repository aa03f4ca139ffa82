"""A file's table, before its cells have types."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
_WEAK_MARKS = r"(?i)^(na|n/a|n\.a\.|[-+]?nan|nat|null|none|missing|\.|-+|\x{2013}|\x{2014})$"


def clean(text: str) -> str:
    """Text without its padding, and with one spelling for a space and for each accented letter."""
    return unicodedata.normalize("NFC", text.strip().strip("\0").replace("\xa0", " "))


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

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, row: int) -> str:
        """A row's place, for a message."""
        return f"{self.unit} {self.lines[row]}"

    def take(self, rows: IndexArray) -> Self:
        """Some of the rows."""
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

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
        """The column that an option names."""
        for spelling in (name, clean(name)):
            if spelling in self._places:
                return spelling
        advice = suggest(name, self.names, "columns")
        if not self.typed and sum(map(is_number, self.names)) > len(self.names) / 2:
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
        options = self.sheet.options
        usual = () if options.no_default_na or self.sheet.typed else (*_MARKS, *_SPREADSHEET_ERRORS)
        return self.null | self.among([*(() if self.sheet.typed else ("",)), *usual, *options.na_values])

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
