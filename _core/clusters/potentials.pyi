from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.budget import Budget
from ..base.objective import Objective

MAX_ATOMS: int

class PairModel:
    depth: float
    bond: float
    count: int
    @property
    def stiffness(self) -> float: ...
    def compute(self, x: object, with_gradient: bool) -> tuple[float, Any] | None: ...

class LennardJones(PairModel):
    def __init__(self, epsilon: float, sigma: float) -> None: ...

class Morse(PairModel):
    def __init__(self, rho: float, epsilon: float, r0: float) -> None: ...

class Charged(PairModel):
    def __init__(self, table: NDArray[np.float64], count: int) -> None: ...

class PairEnergy(Objective):
    def __init__(self, model: PairModel, n_atoms: int, budget: Budget) -> None: ...
    def fill_hessian(self, x: NDArray[np.float64], matrix: NDArray[np.float64]) -> None: ...
