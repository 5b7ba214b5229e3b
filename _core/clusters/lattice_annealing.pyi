import numpy as np
from numpy.typing import NDArray

from .lattice_search import LatticeSearch
from .lattice_sites import LatticeSites

class LatticeAnnealing(LatticeSearch):
    def __init__(
        self,
        sites: LatticeSites,
        well: NDArray[np.float64],
        embedding: NDArray[np.float64] | None,
        most_candidates: int,
    ) -> None: ...
