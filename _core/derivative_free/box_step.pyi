from ..base.budget import Budget
from ..base.workspace import Workspace
from .quadratic_models import QuadraticModels

class BoxStep(Workspace):
    def __init__(self, n: int, budget: Budget, models: QuadraticModels | None = None) -> None: ...
