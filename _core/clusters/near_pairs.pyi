import numpy as np
from numpy.typing import NDArray

from .potentials import PairModel
from .team import Team

class NearPairs:
    bond: float
    is_complete: bool
    def __init__(self, model: PairModel, n_atoms: int, team: Team) -> None: ...
    def at(self, x: NDArray[np.float64]) -> list[list[int]]: ...
