from collections.abc import Callable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

from ..base.constraints import Constraints
from ..base.objective import Objective
from ..base.random import Random
from ..base.run import Run

@final
class UnitCubeObjective(Objective):
    user: Objective
    constraints: Constraints | None
    weight: float
    quadratic: bool
    lowest_violation: float
    best_violation: float
    batch: Callable[[NDArray[np.float64]], Any] | None
    patience: int
    def __init__(
        self, user: Objective, run: Run, constraints: Constraints | None = None, integral: Any = None
    ) -> None: ...
    def begin_stage(self) -> None: ...
    @property
    def lowest_point(self) -> NDArray[np.float64] | None: ...
    def in_cube(self, x: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def in_box(self, u: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def value_at(self, u: NDArray[np.float64]) -> float: ...
    def offer(self, x: NDArray[np.float64], f: float) -> bool: ...
    def estimate_spreads(self, random: Random) -> float: ...

def values_at(objective: Objective, points: NDArray[np.float64]) -> NDArray[np.float64]: ...
