"""A tree as one CASE expression, in the SQL that SQLite and DuckDB share."""

import datetime as dt
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from cgtree.export.thresholds import SECOND, moment_text
from cgtree.tree import Column, Condition, Model


def export_sql(model: Model) -> str:
    """The expression: a WHEN for each leaf but one, which is the ELSE."""
    *cases, (_, last) = _cases(model, 0, [])
    lines = [f"  WHEN {' AND '.join(terms)} THEN {label}" for terms, label in cases or [(["1 = 1"], last)]]
    return "\n".join(["CASE", *lines, f"  ELSE {last}", "END"])


def _cases(model: Model, node: int, terms: list[str]) -> Iterator[tuple[list[str], str]]:
    # No comparison holds for NULL, so each split tests for the side that missing values do not take. The rows of the
    # other side need no test: they are those that the earlier WHENs leave.
    tree = model.tree
    test = tree.condition(node)
    if test is None:
        yield list(dict.fromkeys(terms)), _label(model.classes[tree.label[node]])
        return
    left, right = tree.children_left[node], tree.children_right[node]
    tested, other = (right, left) if test.missing_left else (left, right)
    yield from _cases(model, tested, terms + _terms(model.columns[test.feature], test))
    yield from _cases(model, other, terms)


def _terms(column: Column, test: Condition) -> list[str]:
    name = _quoted(column.name, '"')
    if column.kind == "category":
        numeric = bool(column.categories) and not any(isinstance(category, str) for category in column.categories)
    else:
        numeric = column.kind in ("number", "integer", "boolean")
    # DuckDB keeps NaN apart from NULL, and ranks it above every number.
    present = f"CAST({name} AS DOUBLE PRECISION) <> 'NaN'" if numeric else f"{name} IS NOT NULL"
    if test.threshold is None and not test.categories:
        return [present if test.missing_left else "1 = 0"]
    if test.threshold == math.inf:
        return ["1 = 0" if test.missing_left else present]
    if test.threshold is None:
        value, limit = _category_operands(column, name, test.categories)
        operator = "NOT IN" if test.missing_left else "IN"
    else:
        value, limit = _threshold_operands(column, name, test.threshold)
        operator = ">" if test.missing_left else "<="
    return [f"{value} {operator} {limit}", *[present] * (numeric and test.missing_left)]


def _category_operands(column: Column, name: str, places: tuple[int, ...]) -> tuple[str, str]:
    listed = [column.categories[place] for place in places]
    if len({isinstance(category, str) for category in column.categories}) > 1:
        # A database holds a column of both numbers and text as text.
        name, listed = f"CAST({name} AS VARCHAR)", [str(category) for category in listed]
        for place, category in enumerate(column.categories):
            if place not in places and str(category) in listed:
                raise ValueError(
                    f"SQL cannot express the split on column {column.name!r}, which tells the number {category} "
                    f"from the text {str(category)!r}. Give the column one type, and fit again."
                )
    return name, f"({', '.join(map(_literal, listed))})"


def _threshold_operands(column: Column, name: str, threshold: float) -> tuple[str, str]:
    if column.kind == "boolean":
        return f"CAST({name} AS INTEGER)", _literal(threshold)
    if column.kind == "duration":
        # SQLite has no intervals, and reads this as the bare number.
        return name, f"CAST('{threshold // 1000} microseconds' AS INTERVAL)"
    if column.time_zone is not None:
        return name, f"'{_zoned_text(int(threshold), column.time_zone)}'"
    if column.kind in ("date", "datetime"):
        # ISO text sorts as time does, and DuckDB would round a literal to the precision of the column.
        return f"REPLACE(CAST({name} AS VARCHAR), 'T', ' ')", f"'{moment_text(int(threshold))}'"
    return name, _literal(threshold)


def _zoned_text(nanoseconds: int, zone: str) -> str:
    # Any offset names the same instant, but SQLite compares text, so it has to be the one that the column is stored in.
    try:
        fixed = re.fullmatch(r"(?:UTC)?([+-]\d\d:\d\d)", zone)
        place = dt.datetime.strptime(fixed[1], "%z").tzinfo if fixed else ZoneInfo(zone)
        offset = dt.datetime.fromtimestamp(nanoseconds // SECOND, place).utcoffset() or dt.timedelta()
    except (KeyError, ValueError, OSError, OverflowError):
        offset = dt.timedelta()
    minutes = offset // dt.timedelta(minutes=1)
    suffix = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return moment_text(nanoseconds + minutes * 60 * SECOND) + suffix


def _label(label: Any) -> str:
    return _literal(label.item() if isinstance(label, np.generic) and label.dtype.kind in "biuf" else label)


def _literal(value: Any) -> str:
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        return _double(value)
    if isinstance(value, int | Decimal):
        return str(value)
    return _quoted(value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value), "'")


def _double(number: float) -> str:
    if 0 < abs(number) < 1e-250:
        # SQLite misreads the smallest numbers. Scaling by a power of two is exact.
        return f"({_double(number * 2.0**512)} * {_double(2.0**-512)})"
    text = repr(number)
    # SQLite rounds twice as it reads, which can tip a literal that lies nearly midway between two floats.
    if abs(Fraction(text) - Fraction(number)) > Fraction(math.ulp(math.nextafter(number, 0))) * Fraction(2, 5):
        text = f"{number:.18g}"
    # Without an exponent it is a DECIMAL to DuckDB, which is then rounded to the type of a float32 column.
    return text if "e" in text else f"{text.removesuffix('.0')}e0"


def _quoted(text: str, mark: str) -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold the NUL character in {text!r}. Remove it, and fit again.")
    return mark + text.replace(mark, 2 * mark) + mark
