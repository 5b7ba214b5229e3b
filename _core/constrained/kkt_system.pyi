from ..base.workspace import Workspace
from .scaled_problem import ScaledProblem

class KKTSystem(Workspace):
    def __init__(self, problem: ScaledProblem) -> None: ...

class DenseKKT(KKTSystem):
    def __init__(self, problem: ScaledProblem) -> None: ...
