from ..base.random import Random
from ..base.run import Run, Solver
from ..base.stopping import RootMeanSquareGradient
from ..global_search.minima import Minima

class EarlyRejection(RootMeanSquareGradient):
    def __init__(self, n: int, tolerance: float, stiffness: float) -> None: ...

class Walker:
    def __init__(self, local: Solver, rough: Run, fine: Run, minima: Minima, random: Random, depth: float) -> None: ...
