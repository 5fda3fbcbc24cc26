"""The compact array types of the semidefinite kernels."""

import numpy as np
from numpy.typing import NDArray

Singles = NDArray[np.float32]
#: Unsigned, so that numba makes no check for negative indices.
Indices = NDArray[np.uint32]
