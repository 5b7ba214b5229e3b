import numpy as np
from numpy.typing import NDArray

from ..base.workspace import Workspace

class Minima(Workspace):
    def __init__(self, n: int, capacity: int, resolution: float, separation: float = 0) -> None: ...
    def listed(self) -> list[tuple[NDArray[np.float64], float]]: ...
