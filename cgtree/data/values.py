"""Reads one column, of whatever type, into an array that can be ordered or a list of categories."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from cgtree.arrays import Array, BoolArray, IndexArray
from cgtree.tree import Kind

EXACT_FLOATS = 2**53  # every whole number up to here is a float
DAY = 86_400 * 10**9
_TICKS = {"D": DAY, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


class Values(NamedTuple):
    """One column's cells."""

    kind: Kind
    data: Array  # numbers, ticks of time, or places in `categories`; anything where a cell is missing
    missing: BoolArray | None = None  # None if no cell is
    tick: int = 1  # nanoseconds, in a column of times
    categories: Sequence[Any] = ()
    time_zone: str | None = None


def read_values(name: str, cells: Array, as_category: bool, missing: BoolArray | None = None) -> Values:
    """Read a one-dimensional array. Text is always read as categories, other types only if asked."""
    code = cells.dtype.kind
    if code == "c":
        raise ValueError(f"Complex data not supported: column {name!r} holds complex numbers.")
    if code not in "fiubMm" or as_category:
        objects = cells.astype(str).tolist() if code in "MmS" else cells.tolist()
        for row in np.flatnonzero(np.isnat(cells) if code in "Mm" else False if missing is None else missing):
            objects[row] = None
        return _read_objects(name, objects, as_category)
    if code == "f":
        return _read_floats(name, cells)
    if code in "Mm":
        return _read_times(cells)
    if code == "b":
        return Values("boolean", cells.view(np.uint8), _if_any(missing))
    wide = cells.itemsize == 8 and max(int(cells.max(initial=0)), -int(cells.min(initial=0))) > EXACT_FLOATS
    return Values("integer" if wide else "number", cells, _if_any(missing))


def is_missing(cell: Any) -> bool:
    """Whether a cell is None, NaN, NaT or pandas' NA."""
    return cell is None or type(cell).__name__ == "NAType" or bool(cell != cell)


def factorize(cells: list[Any]) -> tuple[list[Any], IndexArray]:
    """The distinct cells in order of appearance, and each cell's place among them."""
    place = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
    return list(place), np.fromiter(map(place.__getitem__, cells), np.int64, len(cells))


def _if_any(missing: BoolArray | None) -> BoolArray | None:
    return missing if missing is not None and missing.any() else None


def _read_floats(name: str, cells: Array) -> Values:
    cells = np.ascontiguousarray(cells, np.float32 if cells.itemsize <= 4 else np.float64)
    if np.isfinite(cells).all():
        return Values("number", cells)
    if np.isinf(cells).any():
        row = int(np.isinf(cells).argmax())
        raise ValueError(f"column {name!r} holds infinity (row {row}). Replace it with a number, or NaN for missing.")
    return Values("number", cells, np.isnan(cells))


def _read_times(cells: Array) -> Values:
    unit = np.datetime_data(cells.dtype)[0]
    if unit not in _TICKS:
        unit = "D" if unit in ("Y", "M", "W") else "s" if unit in ("h", "m", "generic") else "ns"
    cells = cells.astype(f"{cells.dtype.kind}8[{unit}]", copy=False)
    kind: Kind = "duration" if cells.dtype.kind == "m" else "date" if unit == "D" else "datetime"
    return Values(kind, cells.view(np.int64), _if_any(np.isnat(cells)), _TICKS[unit])


def _family(cell: Any) -> str | None:
    if isinstance(cell, str | bytes | dt.time):
        return "text"
    if isinstance(cell, dt.date | np.datetime64):
        return "dates"
    if isinstance(cell, dt.timedelta | np.timedelta64):
        return "durations"
    return "numbers" if isinstance(cell, Real | Decimal | np.bool_) else None


def _read_objects(name: str, cells: list[Any], as_category: bool) -> Values:
    try:
        distinct, places = factorize(cells)
    except TypeError:
        raise _wrong_type(name, cells) from None
    known = np.array([not is_missing(cell) for cell in distinct], bool)
    present = [cell for cell, keep in zip(distinct, known, strict=True) if keep]
    missing = None if known.all() else ~known[places]
    places = np.maximum(np.cumsum(known) - 1, 0)[places]
    families = {_family(cell): cell for cell in reversed(present)}
    if as_category or set(families) == {"text"}:
        # Cells that print alike, such as a date and its text, are one category.
        categories, merged = factorize([_plain(cell) for cell in present])
        return Values("category", merged[places] if present else places, missing, categories=categories)
    if None in families:
        raise _wrong_type(name, cells)
    if len(families) > 1:
        odd = families.get("text", next(iter(families.values())))
        row = next(row for row, cell in enumerate(cells) if cell is odd)
        raise ValueError(
            f"column {name!r} holds both {' and '.join(sorted(map(str, families)))} (row {row}: {odd!r}). "
            "Clean it, or list it in categorical_features."
        )
    values = _read_numbers(name, present or [0.0]) if set(families) <= {"numbers"} else _read_moments(present)
    return values._replace(data=values.data[places], missing=missing)


def _wrong_type(name: str, cells: list[Any]) -> TypeError:
    row = next(row for row, cell in enumerate(cells) if _family(cell) is None and not _is_marker(cell))
    return TypeError(
        f"column {name!r}, row {row}: the argument must be a string, a number or a date, "
        f"not {type(cells[row]).__name__!r}."
    )


def _is_marker(cell: Any) -> bool:
    return cell is None or type(cell).__name__ == "NAType"


def _plain(cell: Any) -> Any:
    # A category is text, a boolean or a finite number, so that every export can name it.
    cell = cell.item() if isinstance(cell, np.number | np.bool_ | np.str_) else cell
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return cell if isinstance(cell, str | int) or (isinstance(cell, float) and np.isfinite(cell)) else str(cell)


def _read_numbers(name: str, numbers: list[Any]) -> Values:
    if all(isinstance(number, bool | np.bool_) for number in numbers):
        return Values("boolean", np.array(numbers, np.uint8))
    if any(not isinstance(number, float) and EXACT_FLOATS < abs(number) < 2**100 for number in numbers) and all(
        abs(number) < 2**100 and number == int(number) for number in numbers
    ):
        return Values("integer", np.array([int(number) for number in numbers], object))
    floats = np.array(numbers, np.float64)
    if np.isinf(floats).any():
        raise ValueError(f"column {name!r} holds infinity. Replace it with a number, or NaN for missing.")
    if len(np.unique(floats)) < len(floats):
        raise ValueError(f"column {name!r} holds numbers that a float cannot tell apart. Round them, or scale them.")
    return Values("number", floats)


def _read_moments(moments: list[Any]) -> Values:
    zoned = any(getattr(moment, "tzinfo", None) for moment in moments)
    naive = [m.astimezone(dt.UTC).replace(tzinfo=None) if getattr(m, "tzinfo", None) else m for m in moments]
    convert: Any = np.timedelta64 if _family(moments[0]) == "durations" else np.datetime64
    # pandas' own scalars hold nanoseconds, which NumPy's constructors would drop.
    values = _read_times(np.array([m.to_numpy() if hasattr(m, "to_numpy") else convert(m) for m in naive]))
    return values._replace(time_zone="UTC" if zoned else None)
