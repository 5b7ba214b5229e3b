from ..base.objective import Objective
from ..base.random import Random
from ..base.run import Solver
from .global_solver import GlobalSolver, LocalSearch

class EscapeFunction(Objective):
    def __init__(self, inner: Objective, random: Random) -> None: ...

class TunnelingFunction(EscapeFunction):
    def __init__(self, inner: Objective, random: Random) -> None: ...

class FilledFunction(EscapeFunction):
    def __init__(self, inner: Objective, random: Random, kind: int) -> None: ...

class EscapeMethod(GlobalSolver):
    def __init__(self, local_search: LocalSearch, random: Random, solver: Solver) -> None: ...
