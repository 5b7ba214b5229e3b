import numpy as np
from numpy.typing import NDArray

from ..base.box import Box
from ..base.budget import Budget
from ..base.constraints import Constraints
from ..base.objective import Objective
from ..base.workspace import Workspace

class ScaledProblem(Workspace):
    objective: Objective
    constraints: Constraints
    budget: Budget
    n: int
    m: int
    exact_hessian: bool
    box: Box
    bounded: bool
    def __init__(self, objective: Objective, constraints: Constraints) -> None: ...
    @property
    def scales(self) -> tuple[NDArray[np.float64], float, NDArray[np.float64]]: ...
    def count_hessian(self, position: int | None) -> None: ...
