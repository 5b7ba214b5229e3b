import numpy as np
from numpy.typing import NDArray

from .arrangement import Arrangement
from .moves import ClusterMoves
from .walker import Walker

class MotifSearch:
    def __init__(
        self,
        walker: Walker,
        moves: ClusterMoves,
        arrangement: Arrangement | None,
        well: NDArray[np.float64],
        embedding: NDArray[np.float64] | None,
    ) -> None: ...
