import numpy as np
from numpy.typing import NDArray

from ..base.budget import Budget
from ..base.workspace import Workspace

class BallSolver(Workspace):
    def __init__(self, capacity: int, budget: Budget | None = None) -> None: ...
    def minimum(
        self, b: NDArray[np.float64], g: NDArray[np.float64], radius: float
    ) -> tuple[NDArray[np.float64], float]: ...
