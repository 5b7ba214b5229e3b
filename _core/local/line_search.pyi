from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from ..base.workspace import Workspace

class StepRule(Workspace): ...

class Wolfe(StepRule):
    def __init__(self, c1: float = 1e-4, c2: float = 0.9, strong: bool = True, max_trials: int = 40) -> None: ...

class SingleSearch(Wolfe):
    def find(
        self,
        objective: Objective,
        x: NDArray[np.float64],
        f: float,
        d: NDArray[np.float64],
        slope: float,
        step: float,
        max_step: float,
        condition: Callable[..., object] | None,
    ) -> tuple[float, float, NDArray[np.float64]] | None: ...

class Exact(Wolfe):
    def __init__(self, objective: Objective) -> None: ...

class Armijo(StepRule):
    def __init__(self, c1: float = 1e-4, max_trials: int = 40) -> None: ...

class FullStep(StepRule):
    def __init__(self, max_trials: int = 40) -> None: ...
