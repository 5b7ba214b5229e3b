import numpy as np
from numpy.typing import NDArray

from ..base.objective import Function
from .scaled_problem import ScaledProblem

class GradientSampler(Function):
    def __init__(
        self,
        problem: ScaledProblem,
        of_rows: bool,
        differenced: bool,
        absolute_steps: NDArray[np.float64] | None = None,
        relative_steps: NDArray[np.float64] | None = None,
    ) -> None: ...
