import numpy as np
from numpy.typing import NDArray

from ..base.run import Solver
from ..base.stopping import StoppingTest
from .line_search import StepRule
from .linear_models import LinearModel

class FitTest(StoppingTest):
    criterion: int
    was_given: bool
    def __init__(
        self,
        model: LinearModel,
        ftol: float = 0,
        xtol: float = 0,
        gtol: float = 0,
        by_default: bool = True,
        by_angle: bool = False,
    ) -> None: ...
    def optimality(self, x: NDArray[np.float64], g: NDArray[np.float64] | None) -> float: ...

class LevenbergMarquardt(Solver):
    def __init__(self, test: FitTest, sizes: NDArray[np.float64] | None = None, geodesic: bool = True) -> None: ...

class GaussNewton(LevenbergMarquardt):
    def __init__(self, test: FitTest, rule: StepRule, sizes: NDArray[np.float64] | None = None) -> None: ...
