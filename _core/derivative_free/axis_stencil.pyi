from ..base.workspace import Workspace
from .quadratic_models import QuadraticModels
from .sampled_problem import SampledProblem

class AxisStencil(Workspace):
    def __init__(self, problem: SampledProblem, models: QuadraticModels) -> None: ...
