from ..base.constraints import Constraints
from ..base.objective import Objective
from ..base.run import Solver
from .problem_values import ProblemValues

class LinearTrustRegion(Solver):
    problem: ProblemValues
    def __init__(self, objective: Objective, constraints: Constraints | None, catol: float | None) -> None: ...
