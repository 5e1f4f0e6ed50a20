"""Short names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = Any  # an array of float32
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Id = int | str
"""The name that a user's file gives to a cell, a file or a person."""
