from .linear_models import LinearModel
from .residuals import SumOfSquares

class KrylovModel(LinearModel):
    def __init__(self, objective: SumOfSquares, tolerance: float, maxiter: int) -> None: ...
