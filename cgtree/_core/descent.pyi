from cgtree._core.bins import Bins

class Descent:
    def __init__(self, bins: Bins, goal: object, seed: int, portable: bool) -> None: ...
