from ..base.objective import Function
from ..fitting.least_squares import LevenbergMarquardt
from ..fitting.residuals import SumOfSquares

class CostAndResiduals(Function):
    def __init__(self, squares: SumOfSquares) -> None: ...

class DFOLS(LevenbergMarquardt): ...
