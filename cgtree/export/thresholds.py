"""Writes what splits test. For people, thresholds are as short as they can be without moving a training row."""

import math
import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np

from cgtree.data.values import DAY, EXACT_FLOATS
from cgtree.tree import Column, Condition

SECOND = 10**9
_UNITS = {"d": DAY, "h": 3600 * SECOND, "min": 60 * SECOND, "s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
_CLOCK_STEPS = (DAY, _UNITS["h"], _UNITS["min"], *(10**power for power in range(9, -1, -1)))


def shortest_threshold(column: Column, test: Condition) -> float:
    """The roundest value from `below` up to, but not including, `above`. Of several, the nearest to the threshold."""
    threshold, below, above = test.threshold, test.below, test.above
    assert threshold is not None
    if below is None or above is None or threshold == math.inf:
        return threshold
    if column.kind in ("number", "integer", "boolean"):
        return _roundest_number(threshold, below, above)
    for step in _CLOCK_STEPS:
        floor = threshold // step * step
        inside = [moment for moment in (floor, floor + step) if below <= moment < above]
        if inside:
            return min(inside, key=lambda moment: abs(moment - threshold))
    return threshold


def _roundest_number(threshold: float, below: float, above: float) -> float:
    if below <= 0 < above:
        return 0
    # If any multiple of a step is in the range, then so is one of the two beside the threshold.
    found: set[float] = set()
    for power in range(Decimal(threshold).adjusted() + 1, Decimal(threshold).adjusted() - 18, -1):
        step = Fraction(10) ** power
        floor = Fraction(threshold) // step * step
        beside = [type(threshold)(x) for x in (floor, floor + step) if abs(x) <= int(sys.float_info.max)]
        found.update(x for x in beside if below <= x < above)

    def length(number: float) -> tuple[int, int, float, float]:
        text = number_text(number)
        return len(text.partition("e")[0].replace(".", "").strip("-0")), len(text), abs(number - threshold), number

    return min(found | {threshold}, key=length)


def number_text(number: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(number).removesuffix(".0")


def threshold_text(column: Column, threshold: float) -> str:
    """A threshold in its column's terms. No precision is lost."""
    if column.kind == "duration":
        return _duration_text(int(threshold))
    if column.kind == "date":
        return moment_text(int(threshold)).partition(" ")[0]
    if column.kind == "datetime":
        text = moment_text(int(threshold)).rstrip("0").removesuffix(":00.").removesuffix(".")
        return f"{text} UTC" if column.time_zone else text.removesuffix(" 00:00")
    return number_text(threshold)


def moment_text(nanoseconds: int) -> str:
    """Nanoseconds since 1970 as YYYY-MM-DD HH:MM:SS.fffffffff."""
    seconds, fraction = divmod(nanoseconds, SECOND)
    return f"{np.datetime64(seconds, 's')}.{fraction:09}".replace("T", " ")


def category_kind(column: Column) -> str:
    """The one type that holds a column's categories: "boolean", "number", "integer", "string" or, as text, "mixed"."""
    texts = {isinstance(category, str) for category in column.categories}
    if texts != {False}:
        return "mixed" if len(texts) > 1 else "string"
    if all(isinstance(category, bool) for category in column.categories):
        return "boolean"
    wide = any(isinstance(category, int) and abs(category) > EXACT_FLOATS for category in column.categories)
    return "integer" if wide else "number"


def category_texts(column: Column, test: Condition, export: str) -> list[str]:
    """The categories that go left, for an export that holds the whole column as text."""
    listed = [str(column.categories[place]) for place in test.categories]
    for place, category in enumerate(column.categories):
        if place not in test.categories and str(category) in listed:
            raise ValueError(
                f"{export} cannot express the split on column {column.name!r}, which tells the number {category} "
                f"from the text {str(category)!r}. Give the column one type, and fit again."
            )
    return listed


def _duration_text(nanoseconds: int) -> str:
    rest, parts = abs(nanoseconds), []
    for unit, size in _UNITS.items():
        count, rest = divmod(rest, size)
        if count:
            parts.append(f"{count}{unit}")
    return "-" * (nanoseconds < 0) + ("".join(parts) or "0s")
