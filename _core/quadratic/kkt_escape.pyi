import numpy as np
from numpy.typing import NDArray

from ..base.budget import Budget
from ..base.objective import Objective
from ..base.run import Run, Solver

class OnSphere(Objective):
    def __init__(self, q: NDArray[np.float64], c: NDArray[np.float64], budget: Budget) -> None: ...

class KKTEscape(Solver):
    def __init__(self, local: Solver, inner: Run) -> None: ...
