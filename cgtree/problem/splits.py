"""Splits and trees during training, when values are codes and the children of node j are 2j+1 and 2j+2."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cgtree.support.arrays import BoolArray, CodeArray, IndexArray, IntArray

TOP = 2**31 - 1  # above every code
SPLIT_WORDS = 12  # the size of struct Split in _core/common.pxd
NO_FEATURE = -1


class Split(NamedTuple):
    """A test on one column's codes. Code 0 is a missing value, so `low` is 0 if those go left and 1 if not."""

    feature: int
    low: int = 0  # a code goes left if low <= code <= high ...
    high: int = 0
    members: int | None = None  # ... or, in a categorical column, if its bit is set here

    def goes_left(self, codes: CodeArray) -> BoolArray:
        """Apply the test to codes of its column."""
        if self.members is None:
            return (codes <= self.high) & (codes >= self.low)
        bits = np.frombuffer(self.members.to_bytes(32, "little"), np.uint8)
        return np.unpackbits(bits, bitorder="little").view(bool)[codes]


STOP = Split(NO_FEATURE, 0, TOP)  # pads a path that ends early: it sends all rows left and uses no column

Shape = dict[int, Split]  # a tree's inner nodes; a child that is not listed is a leaf


class Draft(NamedTuple):
    """A tree with a class for each leaf. It may hold empty leaves and idle splits."""

    shape: Shape
    labels: dict[int, int]


def leaves_of(shape: Shape) -> list[int]:
    """The nodes at which rows end."""
    return [child for node in shape for child in (2 * node + 1, 2 * node + 2) if child not in shape] or [0]


def rows_by_leaf(shape: Shape, codes: CodeArray) -> dict[int, IndexArray]:
    """The rows of each leaf that has any."""
    found, todo = {}, [(0, np.arange(codes.shape[1]))]
    while todo:
        node, rows = todo.pop()
        if node in shape:
            left = shape[node].goes_left(codes[shape[node].feature].take(rows))
            todo += [(2 * node + 2, rows.compress(~left)), (2 * node + 1, rows.compress(left))]
        elif len(rows):
            found[node] = rows
    return found


def dividing_splits(shape: Shape, leaves: Iterable[int]) -> Shape:
    """The splits that have rows on both sides, if these are the leaves that have any."""
    reached = {node for leaf in leaves for node in way_to(leaf)}
    return {node: split for node, split in shape.items() if {2 * node + 1, 2 * node + 2} <= reached}


def level_of(node: int) -> int:
    """The number of splits above a node."""
    return (node + 1).bit_length() - 1


def way_to(node: int) -> list[int]:
    """A node, then those above it up to the root."""
    return [((node + 1) >> up) - 1 for up in range(level_of(node) + 1)]


def paths_by_node(sizes: Sequence[int]) -> list[int]:
    """For each node, leaves included, the number of ways to choose the splits above it. `sizes` are those of S_j."""
    counts = [1]
    for node, size in enumerate(sizes):
        counts += [counts[node] * size] * 2
    return counts


def pack(splits: Iterable[Split]) -> IntArray:
    """Splits as the kernels take them."""
    splits = list(splits)
    packed = np.zeros((len(splits), SPLIT_WORDS), np.int32)
    for line, split in zip(packed, splits, strict=True):
        line[:4] = split.feature, split.members is not None, split.low, split.high
        if split.members is not None:
            line[4:] = np.frombuffer(split.members.to_bytes(32, "little"), "<i4")
    return packed


def unpack(packed: IntArray) -> Shape:
    """A tree that a kernel wrote, one line per node."""
    shape: Shape = {}
    for node, (feature, categorical, low, high) in enumerate(packed[:, :4].tolist()):
        if feature != NO_FEATURE and (node == 0 or (node - 1) // 2 in shape):
            members = int.from_bytes(packed[node, 4:].astype("<i4").tobytes(), "little") if categorical else None
            shape[node] = Split(feature, low, high, members)
    return shape
