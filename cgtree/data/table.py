"""Gives frames, arrays, lists and sparse matrices one face: named columns, read one at a time."""

from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy import sparse

from cgtree.arrays import Array
from cgtree.data.values import Values, read_values


class Table:
    """The user's X. Nothing is copied until a column is read."""

    def __init__(self, X: Any) -> None:
        self.matrix: Array | None = None
        self._sparse: Any = None
        self._frame = None if isinstance(X, np.ndarray | list) else _as_frame(X)
        if self._frame is not None:
            shape = self._frame.shape
        elif sparse.issparse(X):
            shape, self._sparse = X.shape, X
        else:
            self.matrix = _as_matrix(X)
            shape = self.matrix.shape
        _check_shape(shape)
        self.n_rows, self.n_columns = shape

    @property
    def names(self) -> list[str]:
        """The frame's own names if they are text, and otherwise x0, x1, ..."""
        if self._frame is not None and all(isinstance(name, str) for name in self._frame.columns):
            return [str(name) for name in self._frame.columns]
        return [f"x{index}" for index in range(self.n_columns)]

    @property
    def is_frame(self) -> bool:
        return self._frame is not None

    @property
    def all_finite(self) -> bool:
        """True if one quick pass shows that no cell is infinite; False says nothing."""
        cells = self.matrix if self._sparse is None else self._sparse.tocsc().data
        if cells is None or cells.dtype.kind not in "fiub":
            return False
        with np.errstate(over="ignore", invalid="ignore"):
            return cells.dtype.kind != "f" or bool(np.isfinite(cells.sum())) or not np.isinf(cells).any()

    def read(self, index: int, name: str, as_category: bool) -> Values:
        """One column."""
        if self._frame is not None:
            return _read_series(name, self._frame[:, index], as_category)
        if self.matrix is not None:
            return read_values(name, self.matrix[:, index], as_category)
        if self._sparse.format != "csc":
            self._sparse = sparse.csc_array(self._sparse)
        return read_values(name, self._sparse[:, [index]].toarray().ravel(), as_category)

    def declared_categorical(self, categorical_features: Any) -> set[int]:
        """The columns that are categories by their type or by the user's word. Text needs neither."""
        if isinstance(categorical_features, str) and categorical_features == "from_dtype":
            types = [] if self._frame is None else self._frame.schema.dtypes()
            return {index for index, dtype in enumerate(types) if dtype in (nw.Categorical, nw.Enum)}
        if categorical_features is None:
            return set()
        if isinstance(categorical_features, str) or not np.iterable(categorical_features):
            raise ValueError(
                'categorical_features must be "from_dtype", None, or a list of names, indices or booleans, '
                f"not {categorical_features!r}."
            )
        listed, names = list(categorical_features), self.names
        if listed and all(isinstance(item, bool | np.bool_) for item in listed):
            if len(listed) != self.n_columns:
                raise ValueError(f"categorical_features has {len(listed)} booleans for {self.n_columns} columns.")
            return set(np.flatnonzero(listed).tolist())
        return {find_column(item, names, "categorical_features") for item in listed}


def find_column(key: Any, names: Sequence[str], asked_by: str) -> int:
    """The place of a column, given by name or by place."""
    if isinstance(key, Integral) and 0 <= int(key) < len(names):
        return int(key)
    if isinstance(key, str) and key in names:
        return names.index(key)
    near = get_close_matches(key, names, 1) if isinstance(key, str) else []
    hint = f"Did you mean {near[0]!r}?" if near else f"X has {len(names)} columns."
    raise ValueError(f"{asked_by} refers to column {key!r}, which is not in X. {hint}")


def _as_frame(X: Any) -> Any:
    native = X.to_native() if isinstance(X, nw.DataFrame) else X
    names = list(getattr(native, "column_names", getattr(native, "columns", [])))
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise ValueError(f"X has duplicate column names: {', '.join(map(repr, repeated))}. Rename or drop them.")
    if len({isinstance(name, str) for name in names}) > 1:
        odd = next(name for name in names if not isinstance(name, str))
        raise TypeError(f"X's column names mix text with other types, such as {odd!r}. Make them all text.")
    frame = nw.from_native(native, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def _as_matrix(X: Any) -> Array:
    if isinstance(X, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(X), np.array(None), X.data.astype(object))
    if not isinstance(X, list | tuple):
        return np.asarray(X)
    lengths = {len(row) for row in X if isinstance(row, list | tuple | np.ndarray)}
    if len(lengths) > 1:
        raise ValueError(f"X's rows differ in length: some have {min(lengths)} cells and some {max(lengths)}.")
    # Left to itself, NumPy would turn the numbers beside text into text, and round large integers beside floats.
    return np.array(X, dtype=object)


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must be a 2D table of rows and columns, but has shape {shape}. Reshape your data with "
            "X.reshape(-1, 1) if it is one column, or X.reshape(1, -1) if it is one row."
        )
    for size, what in zip(shape, ("sample", "feature"), strict=True):
        if size == 0:
            raise ValueError(f"X has 0 {what}(s) (shape={shape}) while a minimum of 1 is required.")


def _read_series(name: str, series: Any, as_category: bool) -> Values:
    dtype = series.dtype
    if dtype in (nw.Int128, nw.UInt128, nw.Decimal) or dtype.is_nested():
        return read_values(name, np.fromiter(series.to_list(), object, len(series)), as_category)
    if (dtype.is_integer() or dtype == nw.Boolean) and series.null_count():
        # A plain conversion would go through floats, and round large integers.
        filled = series.fill_null(False if dtype == nw.Boolean else 0).to_numpy()
        return read_values(name, filled, as_category, series.is_null().to_numpy())
    if dtype in (nw.Categorical, nw.Enum):
        return read_values(name, np.fromiter(series.to_list(), object, len(series)), as_category)
    values = read_values(name, series.to_numpy(), as_category)
    return values._replace(time_zone=dtype.time_zone) if dtype == nw.Datetime and not as_category else values
