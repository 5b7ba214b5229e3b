import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from .direct_search import DirectSearch

class Powell(DirectSearch):
    def __init__(
        self,
        objective: Objective,
        xtol: float | None = None,
        ftol: float | None = None,
        directions: NDArray[np.float64] | None = None,
    ) -> None: ...
    @property
    def directions(self) -> NDArray[np.float64]: ...
