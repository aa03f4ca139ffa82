"""Reads categories and class labels, and finds which of a model's a text stands for."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from cgtree.files.sheet import Cells, clean, is_number
from cgtree.support.arrays import Array

_PLAIN_WHOLE = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.0+)?")
_TIME_OF_DAY = re.compile(r"(?i)(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?:\s?([ap])\.? ?m\.?)?")


def read_categories(cells: Cells) -> Array:
    """The category for each distinct text, or None. It is a number or a boolean only if it prints alike."""
    texts = [
        None if marked else clean(text) for text, marked in zip(cells.texts.to_pylist(), cells.marked, strict=True)
    ]
    present = [text for text in texts if text is not None]
    values: dict[str, Any] = {text: text for text in present}
    if all(map(_PLAIN_WHOLE.fullmatch, present)):
        as_floats = all("." in text and len(text) < 16 for text in present)
        values = {text: float(text) if as_floats else int(text.partition(".")[0]) for text in present}
    elif set(present) <= {"True", "False"}:
        values = {text: text == "True" for text in present}
    elif {text.lower() for text in present} <= {"true", "false"}:
        first = {text.lower(): text for text in reversed(present)}
        values = {text: first[text.lower()] for text in present}
    return np.array([None if text is None else values[text] for text in texts], object)


class Matcher:
    """Finds the known value that a text stands for: the very text, or else another spelling of it."""

    def __init__(self, known: Iterable[Any]) -> None:
        self._exact: dict[str, Any] = {}
        self._spelled: dict[Any, Any] = {}
        for value in known:
            self._exact.setdefault(str(value), value)
            self._spelled.setdefault(clean(str(value)), value)
            if not isinstance(value, str):
                self._spelled.setdefault(Decimal(int(value) if isinstance(value, bool) else str(value)), value)
            if str(value).lower() in ("true", "false"):
                self._spelled.setdefault(str(value).lower(), value)
            if time := _time_of_day(str(value)):
                self._spelled.setdefault(time, value)

    def find(self, text: str) -> Any:
        """The value, or None. The text "7" is the number 7 or 7.0, but never the text "007"."""
        if text in self._exact:
            return self._exact[text]
        text = clean(text)
        keys: list[Any] = [text, _time_of_day(text)]
        if text.lower() in ("true", "false"):
            keys += [text.lower(), Decimal(text.lower() == "true")]
        elif is_number(text):
            with suppress(InvalidOperation):
                keys.append(Decimal(text.replace(",", ".")))
        return next((self._spelled[key] for key in keys if key in self._spelled), None)


def _time_of_day(text: str) -> tuple[int, int, float] | None:
    if not (match := _TIME_OF_DAY.fullmatch(text)):
        return None
    hour, minute, second, half = match.groups()
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    return hours, int(minute), float(second or 0)
