"""Replaces values by their ranks, and equal rows by one row with their summed weight."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from cgtree._core.paths.merge import row_digests
from cgtree._core.rows.ranks import write_ranks
from cgtree.data.table import Table, find_column
from cgtree.data.values import Values, fits_floats, read_values
from cgtree.support.arrays import Array, BoolArray, CodeArray, FloatArray, IndexArray, IntArray
from cgtree.support.deadline import Deadline
from cgtree.support.limits import MAX_CATEGORIES
from cgtree.support.run import Run
from cgtree.tree import WHOLE_KINDS, Column

# A column with more categories than this keeps only the common ones. The others would let a split pick out rows
# one by one, which fits the training labels and nothing else.
_FEW_CATEGORIES = 64
_COMMON_ROWS, _COMMON_SHARE = 10, 0.001
_TIME_SHARE = 0.6  # of the time limit: a tree on some columns is worth more than no tree on all
_BRIEF_CELLS = 50_000

Spread = Callable[[Callable[[int], Any], Iterable[int]], list[Any]]  # `map`, on the fit's threads


@dataclass(frozen=True)
class Dataset:
    """The distinct training rows, in an order that depends on their contents alone. Any prefix is a fair sample."""

    columns: tuple[Column, ...]
    codes: CodeArray  # [column, row]: 0 if missing, else from 1 to n_levels; pooled categories have the last code
    n_levels: IntArray
    categorical: BoolArray
    has_missing: BoolArray
    kind: IntArray  # rows of one kind, that is class and group, count alike in the objective and the constraints
    weight: FloatArray
    count: FloatArray  # of the user's rows
    repeats: BoolArray  # whether a row has the codes of the one before, and so another kind
    lossless: bool  # whether every split of the user's columns is a split of the codes
    table: Table
    source: IndexArray  # a row of the table for each real row here; a teacher's rows follow those
    places: tuple[int, ...]  # in the table, for each column here. These are in the order of their names

    @property
    def table_columns(self) -> tuple[Column, ...]:
        """The columns in the user's order."""
        return tuple(self.columns[feature] for feature in np.argsort(self.places))

    def take(self, rows: IndexArray) -> "Dataset":
        """Some of the real rows, listed in order. They keep their codes, so some levels may have no row."""
        repeats = np.diff(np.cumsum(~self.repeats)[rows], prepend=-1) == 0
        kept = {name: getattr(self, name)[rows] for name in ("kind", "weight", "count", "source")}
        return replace(self, codes=self.codes.take(rows, axis=1), repeats=repeats, **kept)

    def find(self, key: Any, asked_by: str) -> int:
        """The column here that a user gives by its name, or by its place in the table."""
        return self.places.index(find_column(key, self.table.names, asked_by))

    def values(self, feature: int, rows: IndexArray | slice = slice(None)) -> tuple[Array, int]:
        """The cells of some rows in an ordered column, and the nanoseconds per unit if they are times."""
        column, place, matrix = self.columns[feature], self.places[feature], self.table.matrix
        if matrix is not None and matrix.dtype.kind in "fiub":
            return read_values(column.name, matrix[self.source[rows], place], False).data, 1
        values = self.table.read(place, column.name, column.ordered)
        values = _in_order(values, column.categories) if column.ordered else values
        return values.data[self.source[rows]], values.tick

    def levels(self, feature: int) -> tuple[Array, int]:
        """Likewise, the cell for each code from 1 up. They are not stored, as they can be as large as the table."""
        rows = np.zeros(self.n_levels[feature] + 1, np.int64)
        rows[self.codes[feature, : len(self.source)]] = np.arange(len(self.source))
        return self.values(feature, rows[1:])

    def values_of_codes(self, feature: int, codes: list[int]) -> tuple[dict[int, float], int]:
        """The number for each of a few codes, as a column may have millions of levels, and the tick."""
        if not codes:
            return {}, 1
        column, wanted = self.codes[feature, : len(self.source)], np.zeros(self.n_levels[feature] + 1, bool)
        wanted[codes] = True
        rows, row_of = np.flatnonzero(wanted.take(column)), np.empty(len(wanted), np.int64)
        row_of[column[rows]] = rows
        cells, tick = self.values(feature, row_of[codes])
        return {code: self.exact(feature, cell, tick) for code, cell in zip(codes, cells.tolist(), strict=True)}, tick

    def exact(self, feature: int, cell: Any, tick: int) -> float:
        """A cell as the Python number that thresholds are compared with."""
        return int(cell) * tick if self.columns[feature].kind in WHOLE_KINDS else float(cell)


def midpoint(below: float, above: float) -> float:
    """The threshold between two values: midway, or `below` if no number of their type lies between them."""
    if isinstance(below, int) and isinstance(above, int):
        return (below + above) // 2
    middle = (below + above) / 2 if abs(below + above) < math.inf else below / 2 + above / 2
    return middle if middle < above else below


def encode(
    table: Table,
    declared: set[int],
    orders: Mapping[int, Sequence[Any]],
    kind: IndexArray,
    weight: FloatArray,
    run: Run,
) -> Dataset:
    """Encode the rows that have weight. Columns that there is no time for count as constant.

    `orders` has the categories of the columns that are to keep their order.
    """
    kept = np.flatnonzero(weight)
    rows = slice(None) if len(kept) == table.n_rows else kept
    codes = np.empty((table.n_columns, len(kept)), np.uint32)
    given_names, deadline = table.names, run.deadline.share(_TIME_SHARE)
    places = tuple(sorted(range(table.n_columns), key=lambda place: _name_order(given_names[place])))
    names = [given_names[place] for place in places]
    spread = partial(run.workers.map, deadline=Deadline(), brief=codes.size < _BRIEF_CELLS)

    def encode_column(feature: int) -> tuple[Column, int, bool]:
        name, place = names[feature], places[feature]
        if deadline.expired():
            return Column(name, "unread"), 1, False
        values = table.read(place, name, place in declared or place in orders).take(rows)
        if place in orders:
            column = Column(name, "category", tuple(orders[place]), ordered=True)
            return column, _rank(_in_order(values, column.categories), codes[feature]), True
        if values.kind == "category":
            return _number_categories(name, values, codes[feature])
        return Column(name, values.kind, time_zone=values.time_zone), _rank(values, codes[feature]), True

    columns, n_levels, lossless = zip(*_in_batches(spread, encode_column, *codes.shape), strict=True)
    unread = np.array([column.kind == "unread" for column in columns])
    n_read = int(np.argmax(unread)) if unread.any() else len(columns)
    if n_read < len(columns):
        # Threads may have skipped a column and read a later one. Only a prefix is kept, so the rest costs nothing.
        columns = (*columns[:n_read], *(Column(name, "unread") for name in names[n_read:]))
        n_levels = (*n_levels[:n_read], *[1] * (len(names) - n_read))
    kinds = kind[rows].astype(np.int32)
    order, repeats = _order_rows(codes[:n_read], kinds, spread)
    firsts = np.flatnonzero(~repeats | (np.diff(kinds[order], prepend=-1) != 0))
    chosen = order[firsts]
    codes = _take_in_place(codes, n_read, chosen, spread)
    return Dataset(
        columns=columns,
        codes=codes,
        n_levels=np.array(n_levels, np.int32),
        categorical=np.array([column.kind == "category" and not column.ordered for column in columns]),
        has_missing=codes.min(axis=1) == 0,
        kind=kinds[chosen],
        weight=np.add.reduceat(weight[rows][order], firsts),
        count=np.diff(firsts, append=len(order)).astype(np.float64),
        repeats=repeats[firsts],
        lossless=all(lossless),
        table=table,
        source=kept[chosen],
        places=places,
    )


def _name_order(name: str) -> tuple[list[tuple[int, str] | str], str]:
    # Numbers within names count as numbers, so an array's x0, x1, ..., x10 stay as they are.
    parts = re.split(r"([0-9]+)", name)
    return [(len(part), part) if place % 2 else part for place, part in enumerate(parts)], name


def _in_order(values: Values, order: Sequence[Any]) -> Values:
    # Categories become their places in the order.
    places = np.array([*(order.index(category) for category in values.categories), 0])
    return Values("number", places[values.data], values.missing)


def _in_batches(spread: Spread, task: Callable[[int], Any], n_columns: int, n_rows: int) -> list[Any]:
    # Handing a thread one short column costs more than the work on it.
    size = -(-_BRIEF_CELLS // max(n_rows, 100))
    batches = spread(
        lambda first: list(map(task, range(first, min(first + size, n_columns)))), range(0, n_columns, size)
    )
    return [answer for batch in batches for answer in batch]


def _rank(values: Values, codes: CodeArray) -> int:
    data, missing = values.data, values.missing
    if data.dtype.kind == "f":
        return write_ranks(data, codes)
    if data.dtype.kind != "O" and fits_floats(data):
        return write_ranks(data.astype(np.float64) if missing is None else np.where(missing, np.nan, data), codes)
    present = slice(None) if missing is None else ~missing
    levels, places = np.unique(data[present], return_inverse=True)
    codes[:] = 0
    codes[present] = places + 1
    return len(levels)


def _number_categories(name: str, values: Values, codes: CodeArray) -> tuple[Column, int, bool]:
    present = slice(None) if values.missing is None else ~values.missing
    counts = np.bincount(values.data[present], minlength=len(values.categories))
    n_seen = np.count_nonzero(counts)
    floor = 1 if n_seen <= _FEW_CATEGORIES else max(_COMMON_ROWS, _COMMON_SHARE * len(codes))

    def alphabetical(place: int) -> tuple[bool, Any]:
        return isinstance(values.categories[place], str), values.categories[place]

    common = sorted(np.flatnonzero(counts >= floor).tolist(), key=lambda place: (-counts[place], alphabetical(place)))
    named = sorted(common[:MAX_CATEGORIES], key=alphabetical)
    code = np.full(len(counts), len(named) + 1, np.uint32)
    code[named] = np.arange(1, len(named) + 1)
    codes[:] = 0
    codes[present] = code[values.data[present]]
    column = Column(name, "category", tuple(values.categories[place] for place in named))
    return column, len(named) + int(len(named) < n_seen), bool(len(named) == n_seen)


def _order_rows(codes: CodeArray, kinds: IntArray, spread: Spread) -> tuple[IndexArray, BoolArray]:
    # Sorts by a hash of the codes, then by kind. Equal hashes only suggest equal rows, so those are compared.
    kind_bits = np.uint64(int(kinds.max()).bit_length())
    digests = row_digests(codes) >> kind_bits
    order = np.argsort(digests << kind_bits | kinds.astype(np.uint64))
    digests = digests[order]
    suspects = np.flatnonzero(digests[1:] == digests[:-1])
    before, after, same = order[suspects], order[suspects + 1], np.ones(len(suspects), bool)

    def compare(feature: int) -> None:
        same[codes[feature].take(before) != codes[feature].take(after)] = False

    if len(suspects):
        _in_batches(spread, compare, len(codes), len(suspects))
    repeats = np.zeros(len(order), bool)
    repeats[suspects[same] + 1] = True
    return order, repeats


def _take_in_place(codes: CodeArray, n_read: int, rows: IndexArray, spread: Spread) -> CodeArray:
    def reorder(feature: int) -> None:
        codes[feature, : len(rows)] = codes[feature].take(rows)

    _in_batches(spread, reorder, n_read, len(rows))
    taken = codes.reshape(-1)[: len(codes) * len(rows)].reshape(len(codes), len(rows))
    for feature in range(1, n_read) if taken.size < codes.size else ():
        taken[feature] = codes[feature, : len(rows)]
    taken[n_read:] = 1
    return taken
