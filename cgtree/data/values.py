"""Reads one column, of whatever type, into an array that can be ordered or a list of categories."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from enum import Enum
from numbers import Real
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np

from cgtree.support.arrays import Array, BoolArray, FloatArray, IndexArray
from cgtree.tree import Kind

EXACT_FLOATS = 2**53  # every whole number up to here is a float
DAY = 86_400 * 10**9
_TICKS = {"D": DAY, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_PLAIN_TYPES = {float, int, bool, type(None), np.float64, np.float32, np.int64, np.int32}


class Values(NamedTuple):
    """One column's cells."""

    kind: Kind
    data: Array  # numbers, ticks of time, or places in `categories`; where a cell is missing, NaN if floats
    missing: BoolArray | None = None  # None if no cell is
    tick: int = 1  # nanoseconds, in a column of times
    categories: Sequence[Any] = ()
    time_zone: str | None = None

    def take(self, rows: IndexArray | slice) -> "Values":
        """The cells of some rows."""
        return self._replace(
            data=self.data[rows], missing=None if self.missing is None else _if_any(self.missing[rows])
        )


def read_values(name: str, cells: Array, as_category: bool, missing: BoolArray | None = None) -> Values:
    """Read a one-dimensional array. Text is always read as categories, other types only if asked."""
    code = cells.dtype.kind
    if code == "c":
        raise ValueError(f"Complex data not supported: column {name!r} holds complex numbers.")
    if code not in "fiubMm":
        return _read_objects(name, cells.tolist(), as_category)
    if as_category:
        distinct, places = np.unique(cells, return_inverse=True)
        places = places if missing is None else np.where(missing, len(distinct), places)
        return _read_objects(name, [*distinct, None], True).take(places)
    if code == "f":
        return _read_floats(name, cells)
    if code in "Mm":
        return _read_times(cells)
    if code == "b":
        return Values("boolean", cells.view(np.uint8), _if_any(missing))
    cells = np.ascontiguousarray(cells)
    return Values("number" if fits_floats(cells) else "integer", cells, _if_any(missing))


def fits_floats(cells: Array) -> bool:
    """Whether no number is infinite, or so large that a float may not tell it from the next integer."""
    if cells.dtype.kind == "f":
        return not (np.abs(cells) >= np.float32(EXACT_FLOATS)).any()
    return cells.itemsize < 8 or max(int(cells.max(initial=0)), -int(cells.min(initial=0))) <= EXACT_FLOATS


def exact_floats(cells: list[Any]) -> FloatArray | None:
    """The cells as floats, if all are plain numbers that lose nothing by it, or None."""
    if not cells or isinstance(cells[0], str) or not set(map(type, cells)) <= _PLAIN_TYPES:
        return None
    try:
        floats = np.array(cells, np.float64)
    except OverflowError:
        return None
    return floats if fits_floats(floats) else None


def is_missing(cell: Any) -> bool:
    """Whether a cell is None, NaN, NaT or pandas' NA."""
    return _is_marker(cell) or bool(cell != cell)


def factorize(cells: list[Any]) -> tuple[list[Any], IndexArray]:
    """The distinct cells in order of appearance, and each cell's place among them."""
    place = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
    return list(place), np.fromiter(map(place.__getitem__, cells), np.int64, len(cells))


def _if_any(missing: BoolArray | None) -> BoolArray | None:
    return missing if missing is not None and missing.any() else None


def _read_floats(name: str, cells: Array) -> Values:
    cells = np.require(cells, np.float32 if cells.itemsize <= 4 else np.float64, ["C", "A"])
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
    if isinstance(cell, str | bytes | dt.time | UUID | Enum) and not isinstance(cell, int):
        return "text"
    if isinstance(cell, dt.date | np.datetime64):
        return "dates"
    if isinstance(cell, dt.timedelta | np.timedelta64):
        return "durations"
    return "numbers" if isinstance(cell, Real | Decimal | np.bool_) else None


def _read_objects(name: str, cells: list[Any], as_category: bool) -> Values:
    floats = None if as_category else exact_floats(cells)
    if floats is not None and not isinstance(next((cell for cell in cells if cell is not None), None), bool):
        return _read_floats(name, floats)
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
    values = _read_numbers(name, present or [0.0]) if set(families) <= {"numbers"} else _read_moments(name, present)
    cells_read = values.data[places]
    if missing is not None and cells_read.dtype.kind == "f":
        cells_read[missing] = np.nan
    return values._replace(data=cells_read, missing=missing)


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
    if type(cell) is str:
        return cell
    if _family(cell) in ("dates", "durations"):
        # One moment has one name, whatever its type and unit.
        moment = _to_numpy(cell)
        if isinstance(moment, np.datetime64):
            return str(np.datetime_as_string(moment, unit="auto"))
        return f"{moment / np.timedelta64(1, 's')} seconds"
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
    try:
        floats = np.array(numbers, np.float64)
    except OverflowError:
        raise ValueError(f"column {name!r} holds a number too large for a float. Scale it down.") from None
    if np.isinf(floats).any():
        raise ValueError(f"column {name!r} holds infinity. Replace it with a number, or NaN for missing.")
    if len(np.unique(floats)) < len(floats):
        raise ValueError(f"column {name!r} holds numbers that a float cannot tell apart. Round them, or scale them.")
    return Values("number", floats)


def _read_moments(name: str, moments: list[Any]) -> Values:
    zoned = {getattr(moment, "tzinfo", None) is not None for moment in moments}
    if len(zoned) > 1:
        raise ValueError(f"column {name!r} holds dates both with and without a time zone. Give them all one, or none.")
    values = _read_times(np.array([_to_numpy(moment) for moment in moments]))
    return values._replace(time_zone="UTC" if True in zoned else None)


def _to_numpy(moment: Any) -> Any:
    if getattr(moment, "tzinfo", None):
        moment = moment.astimezone(dt.UTC).replace(tzinfo=None)
    # pandas' own scalars hold nanoseconds, which NumPy's constructors would drop.
    if hasattr(moment, "to_numpy"):
        return moment.to_numpy()
    return np.timedelta64(moment) if _family(moment) == "durations" else np.datetime64(moment)
