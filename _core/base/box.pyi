import numpy as np
from numpy.typing import NDArray

class Box:
    def __init__(self, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> None: ...
