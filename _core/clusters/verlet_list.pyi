import numpy as np
from numpy.typing import NDArray

from .team import Team

class VerletList:
    n_atoms: int
    cutoff: float
    skin: float
    builds: int
    def __init__(self, n_atoms: int, cutoff: float, skin: float, bond: float, team: Team) -> None: ...
    def pairs(self, x: NDArray[np.float64]) -> list[tuple[int, int]]: ...
