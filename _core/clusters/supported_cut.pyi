import numpy as np
from numpy.typing import NDArray

from ..base.objective import Objective
from .cut_potentials import CutEnergy

class SupportCells:
    def __init__(self, support: NDArray[np.float64], reach: float) -> None: ...

class SupportedCutEnergy(Objective):
    free: CutEnergy
    def __init__(self, free: CutEnergy, support: NDArray[np.float64], constant: float) -> None: ...
