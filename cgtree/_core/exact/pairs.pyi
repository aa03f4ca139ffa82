from cgtree._core.exact.table import Table
from cgtree.support.arrays import Array

class Pairs:
    def __init__(self, table: Table, n_rows: int, amounts: Array, portable: bool) -> None: ...
