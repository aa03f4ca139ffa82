from typing import Any

from cgtree.arrays import CodeArray, FloatArray

def bin_axis(rows: Any, axis: Any, max_cells: int) -> tuple[CodeArray, FloatArray]: ...
