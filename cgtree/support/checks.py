"""Checks of single parameters, with errors that name them."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """The value, if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        span = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {span}, not {value!r}.")
    return int(value)


def check_number(name: str, value: Any, low: float, high: float = math.inf, *, above: bool = False) -> float:
    """The value, if it is a finite number from `low` to `high`. With `above`, `low` itself is refused."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or not low <= number <= high or (above and number == low):
        span = f"{'above' if above else 'of at least'} {low:g}" + (f" and at most {high:g}" if high < math.inf else "")
        raise ValueError(f"{name} must be a finite number {span}, not {value!r}.")
    return number


def check_number_or_auto(name: str, value: Any) -> float | None:
    """The value, if it is a finite number from 0 up, or None if it is "auto"."""
    return None if isinstance(value, str) and value == "auto" else check_number(f'{name}, unless "auto",', value, 0)


def check_choice(name: str, value: Any, choices: Collection[str]) -> str:
    """The value, if it is one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def check_flag(name: str, value: Any) -> bool:
    """The value, if it is True or False."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def find_class(label: Any, classes: list[Any], asked_by: str) -> int:
    """The place of a label among the classes."""
    if np.ndim(label) or label not in classes:
        raise ValueError(f"{asked_by} names the label {label!r}, which is not among the classes {classes[:20]}.")
    return classes.index(label)
