from ..base.random import Random
from ..base.run import Run, Solver
from .minima import Minima
from .unit_cube import UnitCubeObjective

class LocalSearch:
    cube: UnitCubeObjective
    local: Solver
    inner: Run
    minima: Minima
    count: int
    def __init__(self, cube: UnitCubeObjective, local: Solver, inner: Run, minima: Minima) -> None: ...

class GlobalSolver(Solver):
    cube: UnitCubeObjective
    local_search: LocalSearch
    def __init__(self, local_search: LocalSearch, random: Random) -> None: ...
