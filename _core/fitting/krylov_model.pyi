from .linear_models import LinearModel
from .residuals import SumOfSquares

class KrylovModel(LinearModel):
    iterations: int
    def __init__(self, objective: SumOfSquares, tolerance: float | None, maxiter: int, ftol: float = 0) -> None: ...
