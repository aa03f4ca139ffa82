from cgtree._core.bins import Bins

class Scanner:
    def __init__(self, bins: Bins, seed: int, portable: bool) -> None: ...
