from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..base.budget import Budget
from ..base.random import Random
from .moves import ClusterMoves

class SupportedMoves(ClusterMoves):
    def __init__(
        self,
        n_atoms: int,
        bond: float,
        random: Random,
        budget: Budget,
        species: Sequence[int] | None,
        support: NDArray[np.float64],
    ) -> None: ...
