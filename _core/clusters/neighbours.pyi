import numpy as np
from numpy.typing import NDArray

from ..base.budget import Budget

class Neighbours:
    def __init__(
        self, n_atoms: int, bond: float, budget: Budget, support: NDArray[np.float64] | None = None
    ) -> None: ...
