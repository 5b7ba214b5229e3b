import numpy as np
from numpy.typing import NDArray

from .lattice_sites import LatticeSites

COORDINATIONS: list[int]

class Embedding:
    def __init__(self, sites: LatticeSites, table: NDArray[np.float64]) -> None: ...
