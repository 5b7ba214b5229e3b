import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from ..base.workspace import Workspace

class Hessian(Workspace):
    @property
    def array(self) -> NDArray[np.float64] | None: ...

class TrueHessian(Hessian):
    def __init__(self, objective: Objective, as_matrix: bool) -> None: ...

class SecantHessian(Hessian):
    def __init__(self, n: int, rank_one: bool = False, damped: bool = True, first_scale: float = 0) -> None: ...

class StrategyHessian(SecantHessian):
    def __init__(self, n: int, strategy: object) -> None: ...
