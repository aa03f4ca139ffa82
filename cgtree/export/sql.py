"""A tree as a CASE expression."""

import datetime as dt
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from cgtree.export.dialects import Dialect, find_dialect
from cgtree.export.thresholds import SECOND, category_kind, category_texts, moment_text
from cgtree.support.checks import check_choice
from cgtree.tree import LEAF, Column, Condition, Model

_TIME_KINDS = ("date", "datetime", "duration")
# The name of a category that is a date, a date and time, or a time of day.
_TIME = re.compile(r"(?:(\d{4}-\d\d-\d\d)(?:T|$))?(?:(\d\d:\d\d)(:\d\d)?(?:\.(\d+))?)?")


def export_sql(model: Model, dialect: str | None = None, output: str = "class") -> str:
    """An expression for the class or the leaf or, for "proba", a list of named expressions with one for each class."""
    check_choice("output", output, ("class", "leaf", "proba"))
    sql, tree = find_dialect(dialect), model.tree
    _check_names(model, sql, strict=dialect is not None)
    cases = list(_cases(model, sql, 0, []))

    def expression(answers: Sequence[Any] | np.ndarray) -> str:
        # A WHEN for each leaf but one, which is the ELSE.
        *others, (_, last) = [(" AND ".join(terms), _literal(answers[leaf], sql)) for terms, leaf in cases]
        lines = [f"  WHEN {premise} THEN {answer}" for premise, answer in others or [("1 = 1", last)]]
        return "\n".join(["CASE", *lines, f"  ELSE {last}", "END"])

    if output != "proba":
        return expression(range(tree.node_count) if output == "leaf" else model.classes[tree.label])
    return ",\n".join(
        f"{sql.double.format(expression(shares))} AS {sql.name(_checked(f'proba_{_text(label)}'))}"
        for label, shares in zip(model.classes, tree.probabilities().T, strict=True)
    )


def _check_names(model: Model, sql: Dialect, strict: bool) -> None:
    fold = str.lower if sql.folds_names else str
    for feature in sorted(set(model.tree.feature.tolist()) - {LEAF}):
        name = model.columns[feature].name
        alike = [column.name for column in model.columns if fold(column.name) == fold(name)]
        if len(alike) > 1:
            message = f"The columns {alike} have one name in a database that ignores case. Pass other feature_names."
            if strict:
                raise ValueError(message)
            warnings.warn(message, stacklevel=4)


def _cases(model: Model, sql: Dialect, node: int, terms: list[str]) -> Iterator[tuple[list[str], int]]:
    # No comparison holds for NULL, so each split tests for the side that missing values do not take. The rows of the
    # other side need no test: they are those that the earlier WHENs leave.
    tree = model.tree
    test = tree.condition(node)
    if test is None:
        yield list(dict.fromkeys(terms)), node
        return
    left, right = int(tree.children_left[node]), int(tree.children_right[node])
    tested, other = (right, left) if test.missing_left else (left, right)
    yield from _cases(model, sql, tested, terms + _terms(model.columns[test.feature], test, sql))
    yield from _cases(model, sql, other, terms)


def _terms(column: Column, test: Condition, sql: Dialect) -> list[str]:
    name = sql.name(_checked(column.name))
    kind = category_kind(column) if column.kind == "category" else column.kind
    value = name if kind in _TIME_KINDS else getattr(sql, kind).format(name)
    not_nan = [sql.not_nan.format(sql.number.format(name))] if sql.not_nan and kind in ("number", "integer") else []
    present = not_nan or [f"{value} IS NOT NULL"]
    if test.threshold is None and not test.categories:
        return present if test.missing_left else ["1 = 0"]
    if test.threshold == math.inf:
        return ["1 = 0"] if test.missing_left else present
    operator = ">" if test.missing_left else "<="
    if test.threshold is None:
        if kind == "string" and all(text and _TIME.fullmatch(text) for text in column.categories):
            value, listed = name, [sql.text(text) for text in _spellings(column, test.categories)]
        elif kind in ("string", "mixed"):
            listed = [sql.category.format(_literal(text, sql)) for text in category_texts(column, test, "SQL")]
        else:
            listed = [_literal(column.categories[place] + 0, sql) for place in test.categories]  # True + 0 is 1
        term = f"{value} {'NOT IN' if test.missing_left else 'IN'} ({', '.join(listed)})"
    elif kind in _TIME_KINDS:
        term = _time_term(column, name, operator, int(test.threshold), sql)
    else:
        term = f"{value} {operator} {_literal(test.threshold, sql)}"
    return [term, *not_nan * test.missing_left]


def _spellings(column: Column, places: tuple[int, ...]) -> Iterator[str]:
    # Such categories may have been times or text. A column of times reads all these alike, and text may be any of them.
    for place in places:
        own = column.categories[place]
        day, minute, second, digits = (part or "" for part in _TIME.findall(own)[0])
        clock, digits = (minute or "00:00") + (second or ":00"), digits.rstrip("0")
        fractions = [f".{digits:0<{n}}".rstrip(".") for n in (0, 3, 6) if n >= len(digits) or not n]
        starts = [f"{day} ", f"{day}T"] if day else [""]
        others = [start + clock + fraction for start in starts for fraction in fractions]
        yield from (own, *(text for text in dict.fromkeys(others) if text not in column.categories))


def _time_term(column: Column, name: str, operator: str, nanoseconds: int, sql: Dialect) -> str:
    # Cutting a threshold down to the database's unit moves no value that the database can hold.
    if column.kind == "duration":
        return sql.duration.format(x=name, op=operator, microseconds=nanoseconds // 1000)
    text = moment_text(nanoseconds)
    forms = {"nano": text, "micro": text[:-3], "second": text[:-10], "fraction": text[-9:]}
    if column.time_zone is None:
        return sql.moment.format(x=name, op=operator, **forms)
    return sql.instant.format(x=name, op=operator, local=_zoned_text(nanoseconds, column.time_zone), **forms)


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


def _literal(value: Any, sql: Dialect) -> str:
    value = value.item() if isinstance(value, np.generic) and value.dtype.kind in "biuf" else value
    if isinstance(value, bool):
        return sql.truth[value]
    if isinstance(value, float):
        return _double(value, sql)
    return str(value) if isinstance(value, int | Decimal) else sql.text(_checked(_text(value)))


def _text(value: Any) -> str:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def _double(number: float, sql: Dialect) -> str:
    if 0 < abs(number) < 1e-250:
        # SQLite misreads the smallest numbers. Scaling by a power of two is exact.
        return f"({sql.double.format(_double(number * 2.0**512, sql))} * {_double(2.0**-512, sql)})"
    text = repr(number)
    # SQLite rounds twice as it reads, which can tip a literal that lies nearly midway between two floats.
    if abs(Fraction(text) - Fraction(number)) > Fraction(math.ulp(math.nextafter(number, 0))) * Fraction(2, 5):
        text = f"{number:.18g}"
    # Without an exponent it is a DECIMAL to most databases, which may then be rounded to a float32 column's type.
    return text if "e" in text else f"{text.removesuffix('.0')}e0"


def _checked(text: str) -> str:
    if "\0" in text:
        raise ValueError(f"SQL cannot hold the NUL character in {text!r}. Remove it, and fit again.")
    return text
