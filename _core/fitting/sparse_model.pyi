from .krylov_model import KrylovModel
from .residuals import SumOfSquares

class SparseModel(KrylovModel):
    is_direct: bool
    analyses: int
    factorisations: int
    def __init__(self, objective: SumOfSquares, tolerance: float | None, maxiter: int, ftol: float = 0) -> None: ...
