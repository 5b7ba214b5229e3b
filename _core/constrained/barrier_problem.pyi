from ..base.workspace import Workspace
from .scaled_problem import ScaledProblem

class BarrierProblem(Workspace):
    mu: float
    def __init__(self, problem: ScaledProblem) -> None: ...
