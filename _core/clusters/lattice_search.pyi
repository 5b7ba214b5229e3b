import numpy as np
from numpy.typing import NDArray

from .lattice_sites import LatticeSites

WELL_DISTANCES: list[float]

class LatticeSearch:
    def __init__(self, sites: LatticeSites, well: NDArray[np.float64], most_candidates: int = 4) -> None: ...
