from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .budget import Budget
from .differences import Differences
from .objective import Function

class Constraint(Function):
    linear: bool
    has_hessian: bool
    nfev: int
    njev: int
    nhev: int

class LinearBlock(Constraint):
    def __init__(self, matrix: Any, budget: Budget) -> None: ...

class NonlinearBlock(Constraint):
    def __init__(
        self,
        function: Function,
        differences: Differences | None,
        jac: Callable[..., Any] | None,
        hess: Callable[..., Any] | None,
        args: tuple[Any, ...],
        name: str,
    ) -> None: ...

class Constraints(Function):
    sparse: bool
    has_hessian: bool
    blocks: tuple[Constraint, ...]
    def __init__(
        self, n: int, budget: Budget, blocks: tuple[Constraint, ...], limits: NDArray[np.float64], sparse: bool = False
    ) -> None: ...
    def values(self, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
