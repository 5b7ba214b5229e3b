from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..base.run import Run, Solver
from ..global_search.minima import Minima
from .archive import Archive
from .dynamics import Dynamics
from .moves import ClusterMoves

_Templates: TypeAlias = Iterable[tuple[NDArray[np.float64], NDArray[np.float64]]]

class ClusterSearch(Solver):
    soft_maxiter: int
    @property
    def minima(self) -> Minima: ...
    @property
    def archive(self) -> Archive: ...
    @property
    def nquench(self) -> int: ...
    def __init__(
        self,
        local: Solver,
        rough: Run,
        fine: Run,
        moves: ClusterMoves,
        minima: Minima,
        depth: float,
        well: NDArray[np.float64],
        templates: _Templates,
        grow: Callable[[list[NDArray[np.float64]]], _Templates] | None = None,
        embedding: NDArray[np.float64] | None = None,
        dynamics: Dynamics | None = None,
    ) -> None: ...
