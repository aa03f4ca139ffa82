from cgtree.support.arrays import IntArray

class Binned:
    work: float
    def __init__(self, sample: object, known: IntArray, features: IntArray, n_bins: int, seed: int) -> None: ...
