import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from .scaled_problem import ScaledProblem

class ExactFunction(Objective):
    def __init__(self, problem: ScaledProblem, takes_multipliers: bool) -> None: ...
    def value_and_gradient(self, z: NDArray[np.float64], epsilon: float) -> tuple[float, NDArray[np.float64]]: ...

class ExactPenalty(ExactFunction):
    def __init__(self, problem: ScaledProblem) -> None: ...

class ExactLagrangian(ExactFunction):
    def __init__(self, problem: ScaledProblem) -> None: ...
