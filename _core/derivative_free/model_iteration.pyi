from ..base.workspace import Workspace
from .sampled_problem import SampledProblem

class ModelIteration(Workspace):
    def __init__(self, problem: SampledProblem, capacity: int) -> None: ...
