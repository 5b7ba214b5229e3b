from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .budget import Budget
from .objective import Objective
from .stopping import StoppingTest
from .workspace import Workspace

class Run(Workspace):
    budget: Budget
    test: StoppingTest
    nit: int
    maxiter: int
    f_target: float
    def __init__(
        self,
        objective: Objective,
        test: StoppingTest | None = None,
        maxiter: int | None = None,
        f_target: float | None = None,
        callback: Callable[[Run], object] | None = None,
        history: bool = False,
    ) -> None: ...
    def conclude(self, status: int) -> None: ...
    @property
    def iterate(self) -> tuple[NDArray[np.float64], float]: ...
    @property
    def history(self) -> NDArray[np.float64] | None: ...
    @property
    def status(self) -> int: ...
    @property
    def x(self) -> NDArray[np.float64]: ...
    @property
    def fun(self) -> float: ...
    @property
    def gradient(self) -> NDArray[np.float64] | None: ...

class Solver(Workspace):
    objective: Objective
    def __init__(self, objective: Objective) -> None: ...
    def minimize(self, run: Run, x0: NDArray[np.float64] | None = None) -> None: ...
