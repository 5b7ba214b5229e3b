import numpy as np
from numpy.typing import NDArray

from .descent import Direction

class SteepestDescent(Direction):
    def __init__(self, n: int, step: float = 0) -> None: ...

class ConjugateGradient(Direction):
    def __init__(self, n: int, beta: str) -> None: ...

class QuasiNewton(Direction):
    def __init__(self, n: int, phi: float | None, first: NDArray[np.float64] | None = None) -> None: ...
    @property
    def inverse(self) -> NDArray[np.float64]: ...
