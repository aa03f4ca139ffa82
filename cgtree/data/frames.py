"""Reads pandas, Polars and Arrow frames, through narwhals."""

import sys
from collections import Counter
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from cgtree.data.values import Values, read_values
from cgtree.support.arrays import Array

# Polars and narwhals give these types the same names.
_PLAIN = {"Boolean", "Float32", "Float64", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64))}


class Frame:
    """A table whose columns have names and types of their own."""

    def __init__(self, frame: Any, keys: list[Any]) -> None:
        self._frame, self._keys = frame, keys
        self.shape: tuple[int, int] = frame.shape
        self.labels, self.named = list(map(str, keys)), bool(keys) and isinstance(keys[0], str)

    def categorical(self) -> set[int]:
        """The columns whose type is categorical."""
        return {index for index, dtype in enumerate(self._frame.schema.dtypes()) if dtype in (nw.Categorical, nw.Enum)}

    def category_orders(self) -> dict[int, list[Any]]:
        """The categories of each column whose type puts them in order."""
        columns = {index: self._frame.get_column(self._keys[index]) for index in self.categorical()}
        return {
            index: series.cat.get_categories().to_list()
            for index, series in columns.items()
            if nw.is_ordered_categorical(series) and len(series.cat.get_categories())
        }

    def to_matrix(self) -> Array | None:
        """All cells in one array, if every column holds plain numbers. Wide integers beside floats are rounded."""
        native, library = self._frame.to_native(), self._frame.implementation
        if library.is_pandas():
            types = set(native.dtypes.tolist())
            plain = all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in types)
            return native.to_numpy(np.result_type(*types)) if plain else None
        # Translating a schema takes longer than a small prediction.
        dtypes = native.dtypes if library.is_polars() else self._frame.schema.dtypes()
        return self._frame.to_numpy() if {type(dtype).__name__ for dtype in dtypes} <= _PLAIN else None

    def read(self, index: int, name: str, as_category: bool) -> Values:
        """One column."""
        series = self._frame.get_column(self._keys[index])
        if series.implementation.is_pandas() and (values := _read_pandas(name, series.to_native(), as_category)):
            return values
        dtype = series.dtype
        if dtype in (nw.Int128, nw.UInt128, nw.Decimal, nw.Categorical, nw.Enum) or dtype.is_nested():
            return read_values(name, np.fromiter(series.to_list(), object, len(series)), as_category)
        if (dtype.is_integer() or dtype == nw.Boolean) and series.null_count():
            # A plain conversion would go through floats, and round large integers.
            filled = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
            return read_values(name, filled, as_category, series.is_null().to_numpy())
        values = read_values(name, series.to_numpy(), as_category)
        return values._replace(time_zone=dtype.time_zone) if dtype == nw.Datetime and not as_category else values


def as_frame(X: Any) -> Frame | None:
    """X as a Frame, or None if it is something else."""
    native = X.to_native() if isinstance(X, nw.DataFrame | nw.LazyFrame) else X
    if hasattr(type(native), "collect"):
        raise TypeError("X is a lazy frame. Call its collect() first.")
    arrow = sys.modules.get("pyarrow")
    if arrow and isinstance(native, arrow.RecordBatch):
        native = arrow.Table.from_batches([native])
    keys = getattr(native, "column_names" if hasattr(type(native), "column_names") else "columns", [])
    keys = keys.tolist() if hasattr(keys, "tolist") else list(keys)
    if len(set(keys)) < len(keys):
        repeated = ", ".join(repr(key) for key, count in Counter(keys).items() if count > 1)
        raise ValueError(f"X has duplicate column names: {repeated}. Rename or drop them.")
    if len({isinstance(key, str) for key in keys}) > 1:
        odd = next(key for key in keys if not isinstance(key, str))
        raise TypeError(f"X's column names mix text with other types, such as {odd!r}. Make them all text.")
    frame = nw.from_native(native, eager_only=True, pass_through=True)
    return Frame(frame, keys) if isinstance(frame, nw.DataFrame) else None


def _read_pandas(name: str, series: Any, as_category: bool) -> Values | None:
    # The types that pandas reads much faster than narwhals, or that narwhals does not know.
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return read_values(name, series.to_numpy(), as_category)
    if dtype.name.startswith("period"):
        return read_values(name, series.dt.to_timestamp().to_numpy(), as_category)
    if dtype.name.startswith("interval"):
        return read_values(name, series.to_numpy(object), True)
    if dtype.name == "category" or (dtype.type is str and getattr(dtype, "storage", None) == "pyarrow"):
        places, distinct = series.factorize()
        # A missing cell has place -1, and so takes the last entry.
        return read_values(name, np.fromiter([*distinct.tolist(), None], object), as_category).take(places)
    return None
