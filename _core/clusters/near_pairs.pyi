import numpy as np
from numpy.typing import NDArray

from ..base.budget import Budget
from .potentials import PairModel

class NearPairs:
    bond: float
    is_complete: bool
    def __init__(self, model: PairModel, n_atoms: int, budget: Budget) -> None: ...
    def at(self, x: NDArray[np.float64]) -> list[list[int]]: ...
