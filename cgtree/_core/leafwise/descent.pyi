from cgtree._core.leafwise.binned import Binned
from cgtree.support.arrays import ByteArray

class Descent:
    def __init__(self, binned: Binned, goal: object, stop: ByteArray) -> None: ...
