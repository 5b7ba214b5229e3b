from ..base.workspace import Workspace
from .scaled_problem import ScaledProblem

class Subproblem(Workspace):
    def __init__(self, problem: ScaledProblem) -> None: ...

class QuadraticModel(Workspace):
    def __init__(self, subproblem: Subproblem, newton: bool) -> None: ...
