from cgtree._core.exact.nodes import Node

class Sweep:
    bound: float
    share_open: float
    def __init__(self, node: Node, depth: int, n_codes: int, cache_bytes: int) -> None: ...
    def aim(self, axis: int, depth: int, left_leaves: int, right_leaves: int) -> None: ...
