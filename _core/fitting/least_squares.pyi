import numpy as np
from numpy.typing import NDArray

from ..base.run import Solver
from ..local.line_search import StepRule
from .fit_stopping import FitTest

class LevenbergMarquardt(Solver):
    def __init__(
        self,
        test: FitTest,
        sizes: NDArray[np.float64] | None = None,
        geodesic: bool = True,
        final_jacobian: bool = True,
    ) -> None: ...

class GaussNewton(LevenbergMarquardt):
    def __init__(self, test: FitTest, rule: StepRule, sizes: NDArray[np.float64] | None = None) -> None: ...
