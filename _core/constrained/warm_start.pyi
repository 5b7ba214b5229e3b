import numpy as np
from numpy.typing import NDArray

from ..base.workspace import Workspace
from .barrier_problem import BarrierProblem

class WarmStart(Workspace):
    def __init__(self, barrier: BarrierProblem, multipliers: NDArray[np.float64]) -> None: ...
