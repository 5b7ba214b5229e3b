from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective

class FreeAtoms(Objective):
    def __init__(self, whole: Objective, x: NDArray[np.float64], free: Sequence[int]) -> None: ...

def energy_and_gradient_at(objective: Objective, x: NDArray[np.float64], gradient: NDArray[np.float64]) -> float: ...
