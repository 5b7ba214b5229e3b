from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..base.random import Random
from .landscape import Landscape
from .population import Population, Proposal

class Culling(Proposal): ...

class Reflection(Culling):
    def __init__(self, members: Population, random: Random, weighted: bool) -> None: ...

class Crossover(Culling):
    def __init__(self, members: Population, random: Random, mutation_rate: float) -> None: ...

class Flight(Proposal):
    def __init__(
        self, members: Population, random: Random, inertia: float, cognitive: float, social: float
    ) -> None: ...

class Difference(Proposal):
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

class Custom(Proposal):
    def __init__(
        self,
        members: Population,
        random: Random,
        landscape: Landscape,
        strategy: Callable[[int, NDArray[np.float64]], NDArray[np.float64]],
    ) -> None: ...
