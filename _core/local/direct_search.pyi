from ..base.objective import Objective
from ..base.run import Solver

class DirectSearch(Solver):
    def __init__(self, objective: Objective) -> None: ...
