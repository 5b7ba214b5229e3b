from ..base.random import Random
from .global_solver import GlobalSolver, LocalSearch

class AdaptiveMultistart(GlobalSolver):
    def __init__(self, local_search: LocalSearch, random: Random) -> None: ...
