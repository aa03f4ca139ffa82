from cgtree._core.search.view import View
from cgtree.support.arrays import IntArray

class Search:
    def __init__(self, view: View, goal: object, seed: int, portable: bool = False) -> None: ...
    def run(
        self, start: IntArray, afresh: bool, work: float, temperature: float
    ) -> tuple[IntArray, list[int], float, float]: ...
