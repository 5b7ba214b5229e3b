from ..base.workspace import Workspace
from .scaled_problem import ScaledProblem

class TangentCurvature(Workspace):
    def __init__(self, problem: ScaledProblem) -> None: ...
