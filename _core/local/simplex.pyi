import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from .direct_search import DirectSearch

class NelderMead(DirectSearch):
    def __init__(
        self,
        objective: Objective,
        adaptive: bool = False,
        tolerances: tuple[float, float] | None = None,
        simplex: NDArray[np.float64] | None = None,
    ) -> None: ...
    @property
    def simplex(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
