import numpy as np
from numpy.typing import NDArray

from .lattice_sites import LatticeSites
from .walker import Walker

class MotifSearch:
    def __init__(self, walker: Walker, sites: LatticeSites, well: NDArray[np.float64]) -> None: ...
