from cgtree.support.arrays import ByteArray, FloatArray, IndexArray, IntArray

class Branching:
    work: int
    def __init__(
        self,
        starts: IndexArray,
        sizes: IntArray,
        features: IntArray,
        totals: FloatArray,
        gains: FloatArray,
        labels: IntArray,
        side: FloatArray,
        side_verdict: IntArray,
        side_limit: FloatArray,
        penalty: float,
        stop: ByteArray,
        costs: FloatArray,
        must_split: ByteArray,
        gini: bool,
    ) -> None: ...
    def keep_order(self, splits: IntArray, domains: IntArray, risk: FloatArray) -> None: ...
    def fill(
        self, prices: FloatArray, per_leaf: FloatArray, constants: FloatArray, banned: ByteArray
    ) -> FloatArray: ...
    def dive(self) -> IntArray: ...
    def search(
        self, floor: float, step: float, max_leaves: int, max_features: int, budget: int
    ) -> tuple[IntArray | None, bool]: ...
