from ..base.workspace import Workspace
from .sampled_problem import SampledProblem

class Axes(Workspace):
    def __init__(self, problem: SampledProblem, can_turn: bool) -> None: ...
