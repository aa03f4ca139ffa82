from cgtree._core.leafwise.binned import Binned

class Scans:
    def __init__(self, binned: Binned, goal: object) -> None: ...
