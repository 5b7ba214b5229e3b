import numpy as np
from numpy.typing import NDArray

from .objective import Function

def measure(function: Function, x: NDArray[np.float64], values: NDArray[np.float64]) -> bool: ...
