from ..base.constraints import Constraints
from ..base.objective import Function, Objective

class ProblemValues(Function):
    objective: Objective
    constraints: Constraints | None
    non_finite: int
    def __init__(self, objective: Objective, constraints: Constraints | None) -> None: ...
    @property
    def maxcv(self) -> float: ...
    def violated_rows(self) -> list[int]: ...

class Merit(Objective):
    def __init__(self, problem: ProblemValues) -> None: ...
