from cgtree._core.paths.tally import Tally
from cgtree.support.arrays import BitArray, ByteArray, FloatArray, IntArray

class Subtrees:
    depth: int
    def __init__(
        self,
        tally: Tally,
        left: BitArray,
        options: IntArray,
        sizes: IntArray,
        gain: FloatArray,
        mass: FloatArray,
        min_rows: float,
        min_mass: float,
        max_leaves: int,
        stop: ByteArray,
        memory: int = 0,
        stake: FloatArray | None = None,
        costs: FloatArray | None = None,
        majority_part: float = 0,
    ) -> None: ...
    def solve(self, node: int, rows: BitArray, first: int, last: int) -> tuple[FloatArray, IntArray, IntArray]: ...
