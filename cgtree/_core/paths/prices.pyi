from cgtree.support.arrays import BitArray, ByteArray, FloatArray, IntArray

class CutPrices:
    def __init__(self, left: BitArray, duals: FloatArray) -> None: ...
    def reduced_costs(
        self,
        values: FloatArray,
        options: IntArray,
        sizes: IntArray,
        turns_right: ByteArray,
        split_duals: FloatArray,
        n_cuts: int,
        stop: ByteArray,
    ) -> FloatArray: ...

def coverage(
    left: BitArray, n_rows: int, splits: IntArray, turns_right: ByteArray, amounts: FloatArray
) -> FloatArray: ...
