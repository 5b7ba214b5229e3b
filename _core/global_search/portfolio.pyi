from ..base.random import Random
from .cma import CMA
from .global_solver import GlobalSolver, LocalSearch

class Portfolio(GlobalSolver):
    def __init__(self, local_search: LocalSearch, random: Random, cma: CMA) -> None: ...
