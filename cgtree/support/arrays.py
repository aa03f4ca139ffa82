"""The array types that the package and its kernels exchange."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
BitArray = NDArray[np.uint64]  # bitsets, 64 rows a word
BoolArray = NDArray[np.bool_]
ByteArray = NDArray[np.uint8]
CodeArray = NDArray[np.uint32]  # a value's rank in its column; 0 is missing
FloatArray = NDArray[np.float64]
IndexArray = NDArray[np.int64]
IntArray = NDArray[np.int32]
