from ..base.random import Random
from .global_solver import GlobalSolver, LocalSearch

class Uniform(GlobalSolver):
    def __init__(self, local_search: LocalSearch, random: Random) -> None: ...

class Multistart(GlobalSolver):
    def __init__(self, local_search: LocalSearch, random: Random) -> None: ...

class ImprovingStarts(Uniform): ...

class MultiLevelSingleLinkage(Uniform):
    def __init__(self, local_search: LocalSearch, random: Random) -> None: ...

class Annealing(ImprovingStarts):
    def __init__(
        self, local_search: LocalSearch, random: Random, temperature: float | None, cooling: float
    ) -> None: ...
