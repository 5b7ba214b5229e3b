from ..base.random import Random
from .global_solver import GlobalSolver, LocalSearch

class CMA(GlobalSolver):
    size: int
    restarts: int
    def __init__(self, local_search: LocalSearch, random: Random, size: int, sigma: float, separable: bool) -> None: ...
