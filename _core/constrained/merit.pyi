from ..base.objective import Objective
from ..local.hessians import Hessian
from .scaled_problem import ScaledProblem

class Merit(Objective):
    def __init__(self, problem: ScaledProblem) -> None: ...

class MeritHessian(Hessian):
    def __init__(self, merit: Merit) -> None: ...
