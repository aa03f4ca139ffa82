from cgtree.arrays import ByteArray, CodeArray, FloatArray, IntArray

class Columns:
    def __init__(self, codes: CodeArray, n_levels: IntArray, categorical: ByteArray, aim: int) -> None: ...
    def sort(self, f: int) -> None: ...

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
