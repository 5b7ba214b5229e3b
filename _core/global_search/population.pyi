from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..base.constraints import Constraints
from ..base.random import Random
from .explorer import Explorer, Polisher

class Population:
    size: int
    def __init__(self, size: int, n: int, m: int = 0) -> None: ...

class Proposal:
    members: Population
    def __init__(self, members: Population, random: Random) -> None: ...

class Generations(Explorer):
    def __init__(
        self,
        polisher: Polisher,
        proposal: Proposal,
        deferred: bool,
        tol: float,
        atol: float,
        wary: bool = True,
        initial: NDArray[np.float64] | None = None,
        constraints: Constraints | None = None,
        vectorized: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None = None,
    ) -> None: ...
    def census(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
    def moments(self) -> tuple[float, float]: ...
