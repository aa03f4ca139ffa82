from cgtree.support.arrays import Array, ByteArray, FloatArray, IndexArray, IntArray

def find_leaves(
    X: Array,
    children: IntArray,
    column: IntArray,
    threshold: FloatArray,
    missing_left: ByteArray,
    categories: ByteArray,
    depth: int,
) -> IndexArray: ...
