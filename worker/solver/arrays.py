"""The array types that both solvers, and their callers, name."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Order = NDArray[np.intp]
Flags = NDArray[np.bool_]
