from ..base.objective import Objective
from ..base.workspace import Workspace
from ..local.path import Path
from .scaled_problem import ScaledProblem

class TangentLagrangian(Objective):
    def __init__(self, problem: ScaledProblem) -> None: ...

class SaddleTest(Workspace):
    def __init__(self, problem: ScaledProblem, path: Path) -> None: ...
