from ..base.workspace import Workspace
from .problem_values import ProblemValues

class LinearProblem(Workspace):
    def __init__(self, problem: ProblemValues, catol: float | None) -> None: ...
