from typing import Any

import numpy as np
from numpy.typing import NDArray

from .barrier_problem import BarrierProblem
from .driver import ConstrainedMethod
from .kkt_system import KKTSystem
from .kkt_test import KKTTest

class InteriorPoint(ConstrainedMethod):
    barrier: BarrierProblem
    system: KKTSystem
    move: float
    accuracy: float
    def __init__(
        self,
        kkt_test: KKTTest,
        system: KKTSystem,
        first_mu: float,
        accuracy: float,
        adaptive: bool,
        multipliers: NDArray[np.float64] | None = None,
    ) -> None: ...
    def snapshot(
        self, best: bool
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], Any, NDArray[np.float64], NDArray[np.float64]]: ...
