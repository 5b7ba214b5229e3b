import numpy as np
from numpy.typing import NDArray

from .lattice_sites import LatticeSites

WELL_DISTANCES: list[float]

class LatticeSearch:
    def __init__(
        self,
        sites: LatticeSites,
        well: NDArray[np.float64],
        embedding: NDArray[np.float64] | None = None,
        most_candidates: int = 4,
    ) -> None: ...
    def candidates_from(
        self, x: NDArray[np.float64], stripped: int, trials: int
    ) -> list[tuple[float, NDArray[np.float64]]]: ...
