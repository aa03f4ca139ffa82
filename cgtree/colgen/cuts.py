"""The beta rows: each says that one row of data, real or not, follows exactly one path."""

import numpy as np
from scipy.sparse import csr_array

from cgtree._core.paths.prices import coverage
from cgtree.colgen.paths import Paths, PathSpace
from cgtree.support.arrays import BitArray, BoolArray, ByteArray, FloatArray, IndexArray, IntArray

# What the amounts of the paths that a row follows may add up to, in each mode.
CUT_RANGES = {
    "none": (-np.inf, np.inf),
    "lb": (1.0, np.inf),
    "ub": (-np.inf, 1.0),
    "eq": (1.0, 1.0),
    "all": (1.0, 1.0),
    "extra": (1.0, 1.0),
}
VIOLATION = 1e-6
_BLOCK = 2**22  # pairs of path and cut that are looked at in one go


class CutPool:
    """Every cut made so far, as the branches that its row takes."""

    def __init__(self, space: PathSpace) -> None:
        self._space = space
        self.left: BoolArray = np.zeros((len(space.instance.splits), 0), bool)  # [split, cut]
        self._numbers: dict[bytes, int] = {}

    def __len__(self) -> int:
        return int(self.left.shape[1])

    def add(self, left: BoolArray, distinct: bool = True) -> IndexArray:
        """The numbers of these cuts. With `distinct`, one that was made before keeps its old number."""
        if not distinct:
            self.left = np.hstack((self.left, left))
            return np.arange(len(self) - left.shape[1], len(self))
        numbers = [self._numbers.setdefault(cut.tobytes(), len(self._numbers)) for cut in left.T]
        cuts, firsts = np.unique(np.array(numbers, np.int64), return_index=True)
        self.left = np.hstack((self.left, left[:, firsts[cuts >= len(self)]]))
        return cuts

    def bits(self, cuts: IndexArray) -> BitArray:
        """For each split, the bitset of those of these cuts that go left."""
        padded = np.zeros((len(self.left), 64 * max(1, -(-len(cuts) // 64))), bool)
        padded[:, : len(cuts)] = self.left[:, cuts]
        return np.packbits(padded, axis=1, bitorder="little").view("<u8")

    def incidence(self, paths: Paths, cuts: IndexArray) -> csr_array:
        """[path, cut]: 1 where the cut's row follows the path."""
        (splits, turns), bits, step = self._space.tests(paths), self.bits(cuts), 1 + _BLOCK // (1 + len(cuts))
        counts, places = [np.zeros(1, np.int64)], [np.zeros(0, np.int32)]
        for first in range(0, len(paths), step):
            follows = _follows(bits, splits[first : first + step], turns[first : first + step], len(cuts))
            counts.append(np.count_nonzero(follows, axis=1))
            places.append((np.flatnonzero(follows) % max(1, len(cuts))).astype(np.int32))
        indices, starts = np.concatenate(places), np.cumsum(np.concatenate(counts))
        return csr_array((np.ones(len(indices)), indices, starts), shape=(len(paths), len(cuts)))


def training_rows(space: PathSpace, patterns: IndexArray, splits: IntArray | slice = slice(None)) -> BoolArray:
    """[split, pattern]: the branches of some training rows."""
    octets = space.instance.pattern_left[splits].view(np.uint8)
    return np.asarray((octets[:, patterns >> 3] >> (patterns & 7).astype(np.uint8)) & 1 == 1)


def violated_rows(space: PathSpace, paths: Paths, amounts: FloatArray, low: float, high: float, most: int) -> BoolArray:
    """The training rows whose paths' amounts add up to furthest outside the limits, each distinct cut once."""
    instance = space.instance
    covered = coverage(instance.pattern_left, instance.n_patterns, *space.tests(paths), amounts)
    violation = np.maximum(covered - high, low - covered)
    violated = np.flatnonzero(violation > VIOLATION)
    # Rows that follow the same paths of this solution make the same cut of it, and have the same sum of any numbers.
    marks = np.random.default_rng(0).random(len(paths))
    marked = coverage(instance.pattern_left, instance.n_patterns, *space.tests(paths), marks)
    distinct = violated[np.unique(marked[violated], return_index=True)[1]]
    return training_rows(space, distinct[np.argsort(-violation[distinct], kind="stable")[:most]])


def _follows(bits: BitArray, splits: IntArray, turns: ByteArray, n_cuts: int) -> BoolArray:
    flips = np.where(turns, ~np.uint64(0), np.uint64(0))
    words = np.bitwise_and.reduce(bits[splits] ^ flips[:, :, None], axis=1)
    return np.unpackbits(words.view(np.uint8), axis=1, count=n_cuts, bitorder="little").view(bool)
