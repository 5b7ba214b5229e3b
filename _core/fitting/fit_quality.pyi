import numpy as np
from numpy.typing import NDArray

from .residuals import SumOfSquares

def has_flat_variable(objective: SumOfSquares) -> bool: ...
def squares_about_mean(values: NDArray[np.float64], constant: NDArray[np.float64] | None = None) -> float: ...
