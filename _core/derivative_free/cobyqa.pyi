from ..base.constraints import Constraints
from ..base.objective import Objective
from ..base.run import Solver
from .sampled_problem import SampledProblem

class Cobyqa(Solver):
    def __init__(
        self,
        objective: Objective,
        constraints: Constraints | None,
        capacity: int,
        initial_radius: float,
        final_radius: float,
        feasibility_tol: float,
        scales: bool,
    ) -> None: ...
    @property
    def problem(self) -> SampledProblem: ...

class InnerCobyqa(Cobyqa):
    def __init__(self, objective: Objective, capacity: int, initial_radius: float, final_radius: float) -> None: ...
