import numpy as np
from numpy.typing import NDArray

from ..base.workspace import Workspace
from .residuals import SumOfSquares

class LinearModel(Workspace):
    def __init__(self, objective: SumOfSquares) -> None: ...

class FactorisedModel(LinearModel):
    def __init__(self, objective: SumOfSquares) -> None: ...
    @property
    def factor(self) -> NDArray[np.float64]: ...
    def inverse_hessian(self) -> NDArray[np.float64] | None: ...
