from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..base.random import Random
from .population import Population, Proposal
from .unit_cube import UnitCubeObjective

class DifferentialEvolution(Proposal):
    def __init__(
        self,
        members: Population,
        random: Random,
        base: str,
        greedy: bool,
        pairs: int,
        exponential: bool,
        low: float,
        high: float,
        recombination: float,
    ) -> None: ...

class CustomStrategy(Proposal):
    def __init__(
        self,
        members: Population,
        random: Random,
        cube: UnitCubeObjective,
        strategy: Callable[[int, NDArray[np.float64]], NDArray[np.float64]],
    ) -> None: ...
