from cgtree._core.cart.columns import Columns
from cgtree.support.arrays import ByteArray, FloatArray, IntArray

class Cart:
    def __init__(
        self,
        columns: Columns,
        label: IntArray,
        weight: FloatArray,
        count: FloatArray,
        units: IntArray,
        depth: int,
        min_rows: float,
        min_weight: float,
        stop: ByteArray,
    ) -> None: ...
    def grow(self, seed: int, fraction: float) -> tuple[IntArray, IntArray]: ...
