from cgtree.support.arrays import BitArray, ByteArray, FloatArray, IndexArray, IntArray

class Tally:
    n_kinds: int
    def __init__(
        self,
        starts: IndexArray,
        kind: IntArray,
        n_even: int,
        weight: FloatArray,
        count: FloatArray,
        present: BitArray,
        n_kinds: int,
    ) -> None: ...
    def of_paths(self, left: BitArray, splits: IntArray, turns_right: ByteArray) -> FloatArray: ...
    def of_leaf(
        self, left: BitArray, options: IntArray, sizes: IntArray, turns_right: ByteArray, stop: ByteArray
    ) -> FloatArray: ...
