from typing import Any

from cgtree.arrays import IntArray

class Roots:
    def __init__(self, table: Any, max_leaves: int, penalty: float, margin: float, ceiling: float) -> None: ...
    def search(self, root: int, to_beat: float, max_work: int) -> tuple[float, IntArray | None, float, int]: ...
