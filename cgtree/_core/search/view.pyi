from cgtree.support.arrays import ByteArray, FloatArray, IntArray

class View:
    focus: int
    depth: int
    work: float
    def __init__(
        self,
        sample: object,
        rates: FloatArray,
        counted: bool,
        tree: IntArray,
        focus: int,
        features: IntArray,
        n_bins: int,
        seed: int,
        stop: ByteArray,
    ) -> None: ...
