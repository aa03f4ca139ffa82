from cgtree._core.bins import Bins
from cgtree.arrays import IntArray

class Search:
    def __init__(self, bins: Bins, goal: object, seed: int, portable: bool = False) -> None: ...
    def run(
        self, start: IntArray, afresh: bool, work: float, heat: float
    ) -> tuple[IntArray, list[int], float, float]: ...
