from ..base.workspace import Workspace
from .linear_problem import LinearProblem

class ReducedHessian(Workspace):
    def __init__(self, model: LinearProblem) -> None: ...
