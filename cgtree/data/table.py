"""Gives frames, arrays, lists and sparse matrices one face: named columns, read one at a time."""

import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse

from cgtree.data.frames import as_frame
from cgtree.data.values import Values, exact_floats, fits_floats, read_values
from cgtree.support.arrays import Array
from cgtree.support.limits import MAX_CATEGORIES, MAX_CELLS, MAX_COLUMNS, MAX_ROWS, check_limit

_SHORT_FRAME = 2**17  # rows, up to which copying a frame whole is quicker than visiting its columns


class Table:
    """The user's X. Arrays and frames are not copied until a column is read."""

    def __init__(self, X: Any, *, limited: bool = False) -> None:
        """If `limited`, a table that is too large to fit on is refused before anything is allocated for it."""
        self._sparse = X if sparse.issparse(X) else None
        self._frame = None if self._sparse is not None or isinstance(X, np.ndarray | list | tuple) else as_frame(X)
        self.matrix: Array | None = None
        if self._frame is None and self._sparse is None:
            self.matrix = _as_matrix(X, limited)
        shape = next(form for form in (self.matrix, self._frame, self._sparse) if form is not None).shape
        _check_shape(shape, limited)
        self.n_rows, self.n_columns = shape
        self.labels = self._frame.labels if self._frame else None  # a frame's names of any type, as text
        self.given_names = self.labels if self._frame and self._frame.named else None

    @property
    def numbered(self) -> bool:
        """Whether this is a frame whose names are 0, 1, ..., as pandas gives to columns that have none."""
        return self.labels is not None and not self.given_names and self.labels == list(map(str, range(self.n_columns)))

    @property
    def names(self) -> list[str]:
        """The frame's own names, or x0, x1, ... if it has none."""
        return self.labels if self.labels and not self.numbered else default_names(self.n_columns)

    def check_labels(self, names: list[str], named: bool, numbered: bool) -> bool:
        """Whether these are the columns of a fit, where either has names that are not text. Raises if they differ."""
        if self.labels is None or (named and self.given_names):
            return False
        unnamed = not named and names == default_names(len(names))
        expected = list(map(str, range(len(names)))) if unnamed else names
        if self.labels == expected:
            return not unnamed or not self.given_names
        if set(self.labels) == set(expected):
            if unnamed and not numbered:
                warnings.warn("X's numbered columns are out of order, and are read as they come.", stacklevel=4)
                return False
            raise ValueError("X's columns must be in the same order as they were in fit. Reorder them.")
        if unnamed or self.numbered:
            return False
        absent, new = (sorted(set(a) - set(b))[:5] for a, b in ((expected, self.labels), (self.labels, expected)))
        raise ValueError(f"X's column names must match those in fit, but it lacks {absent} and has {new} besides.")

    def header(self) -> Any:
        """A table with these columns and no rows, in a form that every version of scikit-learn takes names from."""
        if self.given_names is None:
            return np.empty((0, self.n_columns))
        import pandas as pd

        return pd.DataFrame(columns=self.given_names)

    def numbers(self, wanted: list[int]) -> Array | None:
        """An array of all columns or of the `wanted` ones, if the table holds only numbers and that is quick."""
        if self._sparse is not None:
            cells = self._sparse if self._sparse.format in ("csr", "csc") else self._by_column
            plain = cells.dtype.kind in "fiub" and not np.isinf(cells.data).any()
            return cells[:, wanted].toarray() if plain else None
        if self._frame is not None:
            matrix = self._frame.to_matrix() if self.n_rows <= _SHORT_FRAME else None
            return matrix if matrix is not None and matrix.dtype.kind in "fiub" and fits_floats(matrix) else None
        assert self.matrix is not None
        if self.matrix.dtype.kind == "O":
            floats = exact_floats(self.matrix.ravel().tolist())
            return None if floats is None else floats.reshape(self.matrix.shape)
        return self.matrix if self.matrix.dtype.kind in "fiub" else None

    def read(self, index: int, name: str, as_category: bool) -> Values:
        """One column."""
        if self._frame is not None:
            return self._frame.read(index, name, as_category)
        if self.matrix is not None:
            return read_values(name, self.matrix[:, index], as_category)
        columns = self._by_column
        cells, stored = np.zeros(self.n_rows, columns.dtype), slice(*columns.indptr[index : index + 2])
        np.add.at(cells, columns.indices[stored], columns.data[stored])  # a cell may be stored in several parts
        return read_values(name, cells, as_category)

    @cached_property
    def _by_column(self) -> Any:
        return sparse.csc_array(self._sparse)

    def declared_categorical(self, categorical_features: Any) -> set[int]:
        """The columns that are categories by their type or by the user's word. Text needs neither."""
        if isinstance(categorical_features, str) and categorical_features == "from_dtype":
            return self._frame.categorical() if self._frame else set()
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

    def category_orders(self, ordered_features: Any) -> dict[int, Sequence[Any]]:
        """The categories, in order, of the columns that `ordered_features` means."""
        known = self._frame.category_orders() if self._frame and ordered_features is not None else {}
        if ordered_features is None or (isinstance(ordered_features, str) and ordered_features == "from_dtype"):
            wanted = [place for place, order in known.items() if len(order) <= MAX_CATEGORIES]
        elif isinstance(ordered_features, str) or not np.iterable(ordered_features):
            raise ValueError(
                f'ordered_features must be "from_dtype", None or a list of names, not {ordered_features!r}.'
            )
        else:
            wanted = [find_column(item, self.names, "ordered_features") for item in ordered_features]
        for place in wanted:
            if not 0 < len(known.get(place, ())) <= MAX_CATEGORIES:
                raise ValueError(
                    f"ordered_features lists column {self.names[place]!r}, which is no ordered categorical of up to "
                    f"{MAX_CATEGORIES} categories. Convert it, as by pandas.Categorical(values, order, ordered=True)."
                )
        return {place: read_values("", np.array(known[place], object), True).categories for place in wanted}


def default_names(n_columns: int) -> list[str]:
    """The names of columns that came with none."""
    return [f"x{index}" for index in range(n_columns)]


def find_column(key: Any, names: Sequence[str], asked_by: str) -> int:
    """The place of a column, given by name or by place. An integer is a place if it can be."""
    if isinstance(key, Integral) and 0 <= int(key) < len(names):
        return int(key)
    if isinstance(key, str | Integral) and str(key) in names:
        return names.index(str(key))
    if isinstance(key, str) and key in default_names(len(names)) and not any(name[:1].isalpha() for name in names):
        return int(key[1:])  # columns whose names are not text also answer to x0, x1, ...
    near = get_close_matches(key, names, 1) if isinstance(key, str) else []
    hint = f"Did you mean {near[0]!r}?" if near else f"X has {len(names)} columns."
    raise ValueError(f"{asked_by} refers to column {key!r}, which is not in X. {hint}")


def _as_matrix(X: Any, limited: bool) -> Array:
    if isinstance(X, np.ma.MaskedArray) and np.ma.is_masked(X):
        _check_shape(X.shape, limited)
        return np.where(np.ma.getmaskarray(X), np.array(None), X.data.astype(object))
    if not isinstance(X, list | tuple):
        matrix = np.asarray(X)
        if matrix.ndim == 0 and matrix.dtype.kind in "OU":
            raise ValueError(
                f"X must be a 2D table: a data frame, an array, a sparse matrix or a list of rows, not {X!r:.60}."
            )
        return matrix
    lengths = {len(row) for row in X if isinstance(row, list | tuple | np.ndarray)}
    if len(lengths) > 1:
        raise ValueError(f"X's rows differ in length: some have {min(lengths)} cells and some {max(lengths)}.")
    if lengths:
        _check_shape((len(X), *lengths), limited)
    # Left to itself, NumPy would turn the numbers beside text into text, and round large integers beside floats.
    return np.array(X, dtype=object)


def _check_shape(shape: tuple[int, ...], limited: bool) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"X must be a 2D table of rows and columns, but has shape {shape}. Reshape your data with "
            "X.reshape(-1, 1) if it is one column, or X.reshape(1, -1) if it is one row."
        )
    n_rows, n_columns = map(int, shape)
    if n_rows == 0 or n_columns == 0:
        raise ValueError(
            f"X has 0 {'feature' if n_rows else 'sample'}(s) (shape={shape}) while a minimum of 1 is required."
        )
    if limited:
        check_limit("rows", n_rows, MAX_ROWS, "Fit on a sample.")
        check_limit("columns", n_columns, MAX_COLUMNS, "Select columns first.")
        check_limit("cells", n_rows * n_columns, MAX_CELLS, "Fit on fewer rows or columns.")
