import numpy as np
from numpy.typing import NDArray

from .near_pairs import NearPairs

class Preconditioner:
    pairs: NearPairs
    def __init__(self, pairs: NearPairs, with_grid: bool) -> None: ...
    def times(self, x: NDArray[np.float64], forces: NDArray[np.float64]) -> tuple[NDArray[np.float64], float]: ...
