import numpy as np
from numpy.typing import NDArray

from ..base.workspace import Workspace
from .scaled_problem import ScaledProblem

class HessianProduct(Workspace):
    def __init__(self, problem: ScaledProblem) -> None: ...

class LagrangianGradient(Workspace):
    def __init__(self, problem: ScaledProblem) -> None: ...
    def __call__(
        self, x: NDArray[np.float64], multipliers: NDArray[np.float64], with_objective: bool = True
    ) -> NDArray[np.float64]: ...

def group_columns(m: int, starts: NDArray[np.intp], rows: NDArray[np.intp]) -> NDArray[np.intp]: ...
