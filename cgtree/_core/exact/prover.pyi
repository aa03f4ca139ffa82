from cgtree._core.exact.pairs import Pairs
from cgtree._core.exact.sweeps import Sweep
from cgtree.support.arrays import IntArray

class Prover:
    def __init__(self, pairs: Pairs, n_rows: int, depth: int, margin: float, cache_bytes: int) -> None: ...
    def advance(
        self, sweep: Sweep, target: float, enough_work: int, max_work: int
    ) -> tuple[float, IntArray | None, int, float]: ...
