import numpy as np
from numpy.typing import NDArray

from .workspace import Workspace

class Box(Workspace):
    def __init__(self, lower: NDArray[np.float64], upper: NDArray[np.float64]) -> None: ...
