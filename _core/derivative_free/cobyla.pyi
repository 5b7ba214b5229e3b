from ..base.constraints import Constraints
from ..base.objective import Objective
from ..base.run import Solver
from .problem_values import ProblemValues

class COBYLA(Solver):
    problem: ProblemValues
    checks: int
    restarts: int
    is_blocked: bool
    def __init__(
        self,
        objective: Objective,
        constraints: Constraints | None,
        rhobeg: float | None = None,
        rhoend: float | None = None,
        catol: float | None = None,
    ) -> None: ...
    @property
    def iterate_maxcv(self) -> float: ...
