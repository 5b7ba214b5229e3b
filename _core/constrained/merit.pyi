from ..base.objective import Objective
from ..local.hessians import Hessian
from .program import Program

class Merit(Objective):
    def __init__(self, program: Program) -> None: ...

class MeritHessian(Hessian):
    def __init__(self, merit: Merit) -> None: ...
