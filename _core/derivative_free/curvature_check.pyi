from ..base.workspace import Workspace
from .linear_problem import LinearProblem

class CurvatureCheck(Workspace):
    def __init__(self, model: LinearProblem) -> None: ...
