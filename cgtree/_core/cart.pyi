from cgtree.arrays import ByteArray, CodeArray, FloatArray, IntArray

def sort_rows(codes: CodeArray, n_levels: int, order: CodeArray) -> None: ...

class Cart:
    def __init__(
        self,
        codes: CodeArray,
        order: CodeArray,
        n_levels: IntArray,
        categorical: ByteArray,
        has_missing: ByteArray,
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
