import numpy as np
from numpy.typing import NDArray

from .scaled_problem import ScaledProblem

class Inspection:
    finite: bool
    f: float
    g: NDArray[np.float64]
    c: NDArray[np.float64]
    jacobian: NDArray[np.float64]
    def __init__(self, problem: ScaledProblem, x: NDArray[np.float64]) -> None: ...
    def hessian(self, multipliers: NDArray[np.float64]) -> NDArray[np.float64]: ...
