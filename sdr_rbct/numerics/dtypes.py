"""Names for the NumPy array types used throughout."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Complexes: TypeAlias = NDArray[np.complex128]
Samples: TypeAlias = NDArray[np.complex64]
Codes: TypeAlias = NDArray[np.uint16]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
Pair: TypeAlias = tuple[float, float]
