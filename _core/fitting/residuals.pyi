from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.budget import Budget
from ..base.objective import Function, Objective
from .jacobians import Jacobian
from .losses import Loss

class CurveResiduals(Function):
    def __init__(
        self,
        n: int,
        budget: Budget,
        model: Callable[..., Any],
        xdata: Any,
        ydata: NDArray[np.float64],
        weights: NDArray[np.float64] | None = None,
    ) -> None: ...

class SumOfSquares(Objective):
    linearised: bool
    count: int
    def __init__(self, jacobian: Jacobian, loss: Loss | None = None, max_count: int | None = None) -> None: ...
    def remember(self, x: NDArray[np.float64], residuals: NDArray[np.float64]) -> None: ...
    @property
    def residuals(self) -> NDArray[np.float64]: ...
