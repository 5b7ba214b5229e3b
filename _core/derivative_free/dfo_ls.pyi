from typing import Any

from ..base.objective import Function
from ..fitting.fit_stopping import FitTest
from ..fitting.least_squares import LevenbergMarquardt
from ..fitting.residuals import SumOfSquares

class CostAndResiduals(Function):
    def __init__(self, squares: SumOfSquares) -> None: ...

class DFOLS(LevenbergMarquardt):
    def __init__(
        self, test: FitTest, sizes: Any = None, geodesic: bool = True, final_jacobian: bool = True
    ) -> None: ...
