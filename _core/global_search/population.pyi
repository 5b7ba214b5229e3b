from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..base.constraints import Constraints
from ..base.random import Random
from .global_solver import GlobalSolver, LocalSearch

class Population:
    size: int
    def __init__(self, size: int, n: int, m: int = 0) -> None: ...

class Proposal:
    members: Population
    def __init__(self, members: Population, random: Random) -> None: ...

class ReplaceWorst(Proposal): ...

class Generations(GlobalSolver):
    def __init__(
        self,
        local_search: LocalSearch,
        proposal: Proposal,
        deferred: bool,
        tol: float,
        atol: float,
        must_contract: bool = True,
        initial: NDArray[np.float64] | None = None,
        constraints: Constraints | None = None,
        vectorized: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None,
    ) -> None: ...
    def members_and_values(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def moments(self) -> tuple[float, float]: ...
