import numpy as np
from numpy.typing import NDArray

from .descent import Direction

class LimitedMemory(Direction):
    def __init__(self, n: int, memory: int) -> None: ...
    def sorted_pairs(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
