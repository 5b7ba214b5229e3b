from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ..base.run import Run, Solver
from ..base.stopping import RootMeanSquareGradient
from ..global_search.minima import Minima
from .moves import ClusterMoves

class Promising(RootMeanSquareGradient):
    def __init__(self, n: int, tolerance: float, stiffness: float) -> None: ...

class Elite:
    def listed(self) -> list[tuple[NDArray[np.float64], float, int]]: ...
    def replace(self, entries: Iterable[tuple[NDArray[np.float64], float, int]]) -> None: ...

class Hunter(Solver):
    minima: Minima
    elite: Elite
    nquench: int
    quota: int
    def __init__(
        self,
        local: Solver,
        rough: Run,
        fine: Run,
        moves: ClusterMoves,
        minima: Minima,
        depth: float,
        well: NDArray[np.float64],
        templates: NDArray[np.float64],
    ) -> None: ...
    def hunt(self, run: Run, x0: NDArray[np.float64] | None = None) -> None: ...
