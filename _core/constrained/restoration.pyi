from ..base.objective import Objective
from ..base.workspace import Workspace
from .scaled_problem import ScaledProblem

class Violation(Objective):
    def __init__(self, problem: ScaledProblem) -> None: ...

class Restoration(Workspace):
    def __init__(self, problem: ScaledProblem) -> None: ...

class GradientRestoration(Restoration):
    def __init__(self, problem: ScaledProblem) -> None: ...
